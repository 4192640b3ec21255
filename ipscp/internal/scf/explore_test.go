package scf

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/inap"
	"github.com/ginway/ginway/internal/explore"
	"github.com/ginway/ginway/sigtran/tcap"
)

// A phase is what the modelled switch is doing.
type phase uint8

const (
	waiting phase = iota
	playing
	ringing
	talking
	released
)

// A world is a bench with a model of a switch, which checks that it is told only what it can do.
type world struct {
	*bench
	call        *call
	terminating bool
	phase       phase
	resource    bool
	// rung has a bit for each phone that has been connected to.
	rung uint
	// ids holds the invoke ID that each operation last had.
	ids map[inap.Opcode]tcap.InvokeID
	// expiries and strays are how many more timers may expire, and reports come that fit nothing.
	expiries, strays int
	fault            error
}

func newWorld(p inap.Protocol, at inap.Event, g graphs) *world {
	w := &world{bench: newBench(p, g), terminating: at.Terminating(), ids: map[inap.Opcode]tcap.InvokeID{}, expiries: 2, strays: 1}
	w.clock.Do(func() { w.call = w.scf.begin(Opening{TC: &w.tc, Protocol: p}, w.tc.Receive(tcap.Begun, initialDP(at))) })
	w.hear = w.call.hear
	return w
}

func (w *world) require(ok bool, op inap.Operation) {
	if !ok {
		w.fault = cmp.Or(w.fault, fmt.Errorf("the switch cannot take %s %+v in phase %d", op.Opcode(), op, w.phase))
	}
}

// obey has the switch take what the SCF has sent.
func (w *world) obey() {
	for _, code := range []inap.Opcode{inap.OpConnect, inap.OpRequestReport, inap.OpPlayAnnouncement, inap.OpActivityTest} {
		w.ids[code] = cmp.Or(w.lastID(code), w.ids[code])
	}
	_, ops := w.tc.Take()
	for _, op := range ops {
		switch op := op.(type) {
		case inap.ConnectToResource:
			w.require(w.phase == waiting && !w.resource, op)
			w.resource = true
		case inap.DisconnectForwardConnection:
			w.require(w.phase == waiting && w.resource, op)
			w.resource = false
		case inap.PlayAnnouncement:
			w.require(w.phase == waiting && w.resource, op)
			w.phase = playing
		case inap.RequestReport:
			w.require(!slices.ContainsFunc(op.Events, func(a inap.Arming) bool { return a.Event.Terminating() != w.terminating }), op)
		case inap.Connect:
			phone := uint(1) << (op.Destination.Digits[7] - '0')
			w.require(w.phase == waiting && !w.resource && w.rung&phone == 0, op)
			w.phase, w.rung = ringing, w.rung|phone
		case inap.Continue, inap.ReleaseCall:
			w.require(w.phase == waiting, op)
			w.phase = released
		case inap.ResetTimer:
			w.require(w.phase == waiting, op)
		}
	}
}

func (w *world) Moves() (moves []explore.Move) {
	add := func(possible bool, name string, next phase, do func()) {
		if possible {
			moves = append(moves, explore.Move{Name: name, Do: func() {
				w.phase = next
				do()
				w.obey()
			}})
		}
	}
	for _, failure := range []error{nil, errors.New("fails"), gin.ErrOverloaded} {
		add(w.clock.Jobs() > 0, fmt.Sprint("the service returns ", failure), w.phase, func() {
			w.failure = failure
			w.clock.Finish()
		})
	}
	for _, timer := range w.clock.Timers() {
		add(w.expiries > 0, fmt.Sprint("timer of ", timer.Duration()), w.phase, func() {
			w.expiries--
			w.clock.Fire(timer)
		})
	}
	if !w.tc.Open() {
		return moves
	}
	add(true, "the dialogue is aborted", released, func() { w.from(tcap.UserAborted) })
	add(!w.tc.Down, "the link fails", w.phase, func() { w.tc.Down = true })
	add(w.ids[inap.OpActivityTest] != 0, "the test times out", w.phase, func() {
		w.indicate(tcap.Indication{Kind: tcap.TimedOut, Invoke: w.ids[inap.OpActivityTest]})
	})
	if w.tc.State != tcap.Active || w.tc.Down {
		return moves
	}
	report := func(possible bool, next phase, o, t inap.Event, party inap.Leg) {
		op := inap.EventReport{Event: o, Leg: party, Notification: next != waiting}
		if w.terminating {
			op.Event = t
		}
		add(possible, fmt.Sprint(o, party), next, func() { w.from(tcap.Continued, op) })
		add(possible, fmt.Sprint(o, party, " in an End"), released, func() { w.from(tcap.Finished, op) })
	}
	report(w.phase == ringing, waiting, inap.OBusy, inap.TBusy, inap.CalledLeg)
	report(w.phase == ringing, waiting, inap.ONoAnswer, inap.TNoAnswer, inap.CalledLeg)
	report(w.phase == ringing, waiting, inap.RouteSelectFailure, inap.TBusy, inap.CalledLeg)
	report(w.phase == ringing, talking, inap.OAnswer, inap.TAnswer, inap.CalledLeg)
	report(w.phase == talking, waiting, inap.ODisconnect, inap.TDisconnect, inap.CalledLeg)
	report(true, released, inap.ODisconnect, inap.TDisconnect, inap.CallingLeg)
	report(true, released, inap.OAbandon, inap.TAbandon, inap.CallingLeg)
	add(w.phase == playing, "the announcement ends", waiting, func() { w.from(tcap.Continued, inap.ResourceReport{}) })
	add(w.phase == playing, "it ends in an End", released, func() { w.from(tcap.Finished, inap.ResourceReport{}) })
	add(w.phase == playing, "it is refused", waiting, func() { w.refuse(w.ids[inap.OpPlayAnnouncement]) })
	add(w.phase == ringing, "Connect is refused", waiting, func() { w.refuse(w.ids[inap.OpConnect]) })
	add(w.phase == ringing, "the arming is refused", ringing, func() { w.refuse(w.ids[inap.OpRequestReport]) })
	add(w.strays > 0, "a stray operation", w.phase, func() {
		w.strays--
		if w.phase == ringing || w.phase == talking {
			w.from(tcap.Continued, inap.ResourceReport{}, inap.Continue{})
		} else {
			w.from(tcap.Continued, inap.EventReport{Event: inap.OBusy}, inap.Continue{})
		}
	})
	return moves
}

func (w *world) State() string {
	if w.call.state == finished {
		return fmt.Sprint("finished ", w.phase, w.rung, w.clock.Jobs())
	}
	history := []string{"bench.graphs", "bench.failure", "bench.scf", "call.SCF", "call.record", "call.branch", "Dialogue.sent", "TC.lastID", "call.playing", "world.ids"}
	return fmt.Sprint(explore.Shape(history, w), w.ids[inap.OpActivityTest] != 0)
}

func (w *world) Check(final bool) error {
	active := w.scf.active == 1
	for _, rule := range []struct {
		broken bool
		what   string
	}{
		{active != w.tc.Open(), "the call and its dialogue do not end together"},
		{active != (len(w.clock.Timers()) == 1), "a call has no timer, or a timer no call"},
		{w.scf.active+w.records != 1, "the call is not recorded exactly once"},
		{active && w.phase == waiting && w.clock.Jobs() == 0 && !w.tc.Down, "the switch and the SCF wait for each other"},
		{active && w.phase == released, "the SCF holds a call that the switch has let go"},
		{final && active, "the call is left behind"},
	} {
		if rule.broken {
			return errors.New(rule.what)
		}
	}
	return cmp.Or(w.fault, w.tc.Fault)
}

func TestEveryOrderingOfEventsLeavesTheSCFSound(t *testing.T) {
	goodbye := gin.End{Cause: 21, Play: "hello"}.Address()
	for name, g := range map[string]graphs{
		"every edge":    {first: {{ID: a, Busy: b, NoAnswer: c, Failure: goodbye, NormalTerm: b}, {ID: b, Busy: c, NormalTerm: c}}},
		"announcements": {first: {{ID: gin.Play("hello"), NormalTerm: second}, {ID: second, Busy: b, NoAnswer: goodbye}}, second: {{ID: a, NormalTerm: goodbye}}},
		"a fork":        {first: {{ID: a, Also: []gin.Address{second}, Busy: c, NormalTerm: goodbye}}, second: {{ID: b, NoAnswer: goodbye}}},
	} {
		for p, at := range map[inap.Protocol]inap.Event{inap.CS1: inap.CollectedInfo, inap.CAP2: inap.TermAttemptAuthorized} {
			t.Run(fmt.Sprint(name, " in ", p), func(t *testing.T) {
				t.Parallel()
				report, err := explore.Search(func() explore.World { return newWorld(p, at, g) }, 100_000)
				if err != nil {
					t.Fatal(err)
				}
				t.Log(report)
			})
		}
	}
}
