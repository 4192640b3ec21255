package isup

import (
	"errors"
	"fmt"
	"slices"
)

// A state is the call processing state of a circuit.
type state uint8

const (
	idle state = iota
	// Incoming calls. In the first two, the call has not been delivered.
	gathering
	rechecking
	offered
	completed
	inAnswered
	// Outgoing calls.
	reserved
	awaitingACM
	awaitingANM
	outAnswered
	// overloaded is a circuit whose call the far exchange has turned away with OLM. It is released at T3.
	overloaded
	releasing
)

type moves map[Type]state

// states is the machine of a basic call. Beside it, REL may be sent wherever there is a call, and is
// received in every state. A message that a state neither receives nor ignores is unexpected.
var states = [...]struct {
	use      Use
	call     bool // call control knows of a call on the circuit
	answered bool
	timers   timerSet
	send     moves
	receive  moves
	ignore   []Type
}{
	idle: {use: Idle, receive: moves{TypeIAM: gathering, TypeCCR: rechecking}},
	gathering: {
		use: Incoming,
		receive: moves{
			TypeSAM: gathering, TypeSDN: gathering, TypeSGM: gathering,
			TypeCOT: gathering, TypeINF: gathering,
		},
	},
	rechecking: {use: Incoming, receive: moves{TypeCCR: rechecking, TypeCOT: rechecking}},
	offered: {
		use: Incoming, call: true, timers: timers(T11),
		send:   moves{TypeACM: completed, TypeCON: inAnswered},
		ignore: tooLate,
	},
	completed: {
		use: Incoming, call: true,
		send:    moves{TypeCPG: completed, TypeANM: inAnswered},
		receive: moves{TypeCPG: completed},
		ignore:  tooLate,
	},
	inAnswered: {
		use: Incoming, call: true, answered: true,
		send: inCall(inAnswered), receive: inCall(inAnswered), ignore: tooLate,
	},
	reserved: {use: Outgoing, call: true, send: moves{TypeIAM: awaitingACM}},
	awaitingACM: {
		use: Outgoing, call: true, timers: timers(T7),
		receive: moves{
			TypeACM: awaitingANM, TypeCON: outAnswered, TypeANM: outAnswered,
			TypeINR: awaitingACM, TypeOLM: overloaded,
			TypeCPG: awaitingACM, // some networks send it before ACM
		},
		// These follow the IAM of a call that has lost a dual seizure.
		ignore: []Type{TypeSAM, TypeSDN, TypeCOT},
	},
	awaitingANM: {
		use: Outgoing, call: true, timers: timers(T9),
		receive: moves{TypeCPG: awaitingANM, TypeANM: outAnswered, TypeINR: awaitingANM},
	},
	outAnswered: {
		use: Outgoing, call: true, answered: true,
		send: inCall(outAnswered), receive: inCall(outAnswered),
	},
	overloaded: {use: Releasing, timers: timers(T3)},
	releasing:  {use: Releasing, timers: timers(T1, T5), receive: moves{TypeRLC: idle}},
}

// tooLate holds the messages that add to an incoming call only until it is delivered.
var tooLate = []Type{TypeSAM, TypeSDN, TypeINF, TypeCOT}

func inCall(s state) moves { return moves{TypeSUS: s, TypeRES: s, TypeCPG: s} }

type circuit struct {
	cic   CIC
	state state
	// opening is the call's IAM until the answer, and then nothing. In release it is the REL.
	opening Message
	// waits holds the timers for what the call still lacks: digits, SGM, COT, CCR, INF or RES.
	waits timerSet
	// announced is the cause that an ACM or a CPG gave. It counts while TInterwork runs.
	announced Cause

	// While reset is pending, the circuit is idle.
	reset request
	// blocking announces localBlock to the far exchange, and failure announces localFault.
	blocking, failure request
	// fresh says that the pending reset is the one at start-up.
	fresh bool
	// Each exchange blocks for maintenance or for a hardware fault, and lifts each on its own.
	localBlock, remoteBlock bool
	localFault, remoteFault bool

	// trunkTimers holds those that are about the whole trunk. Only its first circuit has any.
	trunkTimers      timerSet
	running, restart timerSet
}

func (c *circuit) free() bool {
	blocked := c.localBlock || c.remoteBlock || c.localFault || c.remoteFault
	pending := c.reset.pending() || c.blocking.pending() || c.failure.pending()
	return c.state == idle && !blocked && !pending
}

// inCall reports whether both exchanges have a call on the circuit.
func (c *circuit) inCall() bool {
	return c.state == gathering || (states[c.state].call && c.state != reserved)
}

// timers returns those that should be running.
func (c *circuit) timers(reachable bool) timerSet {
	set := states[c.state].timers | c.waits | c.trunkTimers
	if reachable {
		return set | c.requestTimers()
	}
	if states[c.state].answered {
		set |= timers(TOutage)
	}
	return set
}

func (c *circuit) enter(s state, opening Message) {
	c.state = s
	c.opening = opening
	c.waits = 0
}

// advance is enter within one call.
func (c *circuit) advance(s state) {
	c.state = s
	if s == idle || states[s].answered {
		c.opening = nil
	}
}

func networkCause(value CauseValue, diagnostic ...byte) Cause {
	return Cause{Value: value, Location: AtLocalNetwork, Diagnostic: diagnostic}
}

// drop makes a circuit idle without a message, and tells its call.
func (t *Trunk) drop(c *circuit, why CauseValue) {
	if states[c.state].call {
		t.deliver(c, REL{Cause: networkCause(why)})
	}
	c.enter(idle, nil)
}

// displace is drop for a circuit that is taken away. A call that has had no answer may try another.
func (t *Trunk) displace(c *circuit) {
	if c.state == reserved || c.state == awaitingACM {
		t.actions = append(t.actions, Action{Kind: Repeat, CIC: c.cic})
		c.enter(idle, nil)
	}
	t.drop(c, TemporaryFailure)
}

// release ends a call in both directions.
func (t *Trunk) release(c *circuit, cause Cause) {
	if states[c.state].call {
		t.deliver(c, REL{Cause: cause})
	}
	t.sendRelease(c, REL{Cause: cause})
}

func (t *Trunk) sendRelease(c *circuit, m Message) {
	if !t.reachable {
		c.reset = request{kind: TypeRSC}
		c.enter(idle, nil)
		return
	}
	c.enter(releasing, m)
	t.transmit(c, m)
}

// request takes a message from call control, and reports whether the state allows it.
func (t *Trunk) request(c *circuit, m Message) bool {
	if c.state == completed {
		m = afterACM(m)
	}
	next, ok := states[c.state].send[m.Type()]
	switch {
	case m.Type() == TypeREL && c.state == reserved:
		c.enter(idle, nil)
	case m.Type() == TypeREL && states[c.state].call:
		t.sendRelease(c, m)
	case ok:
		c.advance(next)
		if m.Type() == TypeIAM {
			c.opening = m
		}
		t.transmit(c, m)
	default:
		return false
	}
	return true
}

// afterACM returns what stands for a call's first backward message when T11 has already sent an ACM.
func afterACM(m Message) Message {
	switch m := m.(type) {
	case ACM:
		if m.Backward.Alerting() {
			return CPG{Event: EventAlerting, Optional: m.Optional}
		}
		return CPG{Event: EventProgress, Optional: m.Optional}
	case CON:
		return ANM{Optional: m.Optional}
	}
	return m
}

// receive takes a message that is about a call.
func (t *Trunk) receive(c *circuit, m Message) {
	switch m := m.(type) {
	case IAM:
		t.seized(c, m)
		return
	case REL:
		t.released(c, m)
		return
	case CFN:
		t.report(Discard, c.cic, fmt.Errorf("the far exchange reports confusion, %s", m.Cause))
		return
	}
	if m.Type() == TypeSAM && c.state == offered && t.config.LateDigits {
		t.deliver(c, m)
		return
	}
	if slices.Contains(states[c.state].ignore, m.Type()) {
		return
	}
	next, ok := states[c.state].receive[m.Type()]
	if !ok && isAside(m.Type()) && c.inCall() {
		t.takeAside(c, m)
		return
	}
	if !ok || c.reset.pending() {
		t.unexpected(c, m)
		return
	}
	c.advance(next)
	switch next {
	case idle:
	case gathering:
		t.gather(c, m)
	case rechecking:
		c.recheck(m)
	case overloaded:
		t.deliver(c, REL{Cause: networkCause(Congestion)})
	default:
		t.proceed(c, m)
	}
}

// proceed takes a message of a call that call control knows of.
func (t *Trunk) proceed(c *circuit, m Message) {
	switch m := m.(type) {
	case INR:
		iam, _ := c.opening.(IAM)
		t.transmit(c, INF{Calling: iam.Calling, Category: &iam.Category})
		return
	case SUS:
		c.waits = timers(T2)
		if m.ByNetwork {
			c.waits = timers(T6)
		}
	case RES, ANM, CON:
		c.waits = 0
	case ACM, CPG:
		if c.state == awaitingANM {
			c.noteAnnouncement(m)
		}
	}
	t.deliver(c, m)
}

// noteAnnouncement starts TInterwork at a message with a cause, and stops it if the call rings or is forwarded
// after all.
func (c *circuit) noteAnnouncement(m Message) {
	const presentationRestricted = 0x80
	progress, _ := m.(CPG)
	event := progress.Event &^ presentationRestricted
	value := OptionalPart(m).Get(CodeCause)
	if event >= EventForwardedBusy || (event == EventAlerting && value == nil) {
		c.waits &^= timers(TInterwork)
		return
	}
	if value == nil {
		return
	}
	err := c.announced.UnmarshalBinary(slices.Clone(value))
	if err == nil {
		c.waits |= timers(TInterwork)
	}
}

// released takes a REL. When two RELs cross, the circuit is idle only after both RLCs.
func (t *Trunk) released(c *circuit, m REL) {
	t.transmit(c, releaseComplete(m))
	if c.state == releasing || c.state == reserved {
		return
	}
	if states[c.state].call {
		t.deliver(c, m)
	}
	c.enter(idle, nil)
}

// unexpected follows Q.764 §2.9.5.
func (t *Trunk) unexpected(c *circuit, m Message) {
	t.report(Discard, c.cic, fmt.Errorf("unexpected %s on a circuit that is %s", m.Type(), states[c.state].use))
	unused := c.state == idle || c.state == reserved
	beforeACM := c.state == gathering || c.state == offered || c.state == awaitingACM
	switch {
	case c.state == releasing || c.reset.pending(): // the circuit is being cleared already
	case m.Type() == TypeRLC:
		if !unused {
			t.release(c, networkCause(ProtocolError))
		}
	case unused || beforeACM:
		t.resetAll([]*circuit{c})
	}
}

// expire takes a call's timer (Q.764 annex A).
func (t *Trunk) expire(c *circuit, timer Timer) {
	switch timer {
	case T1:
		t.transmit(c, c.opening)
	case T3:
		t.sendRelease(c, REL{Cause: networkCause(NormalUnspecified)})
	case T5:
		t.report(Alert, c.cic, errors.New("no RLC within T5"))
		t.resetAll([]*circuit{c})
		c.reset.slow = true
	case T11:
		c.advance(completed)
		t.transmit(c, ACM{Backward: Charge | OrdinaryCalled | BackwardISUP})
	case T27, T36:
		t.resetAll([]*circuit{c})
	case T10, T33, T34: // a call goes on with what it has
		c.waits &^= timers(timer)
		t.offerIfWhole(c)
	case T35:
		t.release(c, networkCause(InvalidNumberFormat))
	case T8:
		t.release(c, networkCause(TemporaryFailure))
	case T9:
		t.release(c, networkCause(NoAnswer))
	case TInterwork:
		t.deliver(c, REL{Cause: c.announced})
		t.sendRelease(c, REL{Cause: networkCause(NormalClearing)})
	case TOutage:
		t.lose(c)
	default: // T2, T6, T7
		t.release(c, networkCause(TimerExpired))
	}
}
