package scf

import (
	"errors"
	"slices"
	"time"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/inap"
	"github.com/ginway/ginway/internal/cause"
	"github.com/ginway/ginway/internal/dialogue"
	"github.com/ginway/ginway/internal/loop"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/record"
	"github.com/ginway/ginway/internal/ss7number"
	"github.com/ginway/ginway/ipscp/internal/host"
	"github.com/ginway/ginway/isup"
	"github.com/ginway/ginway/sigtran/tcap"
)

// A state says what a call is waiting for.
type state uint8

const (
	// preparingInstructions waits for a service, while the switch waits for the SCF.
	preparingInstructions state = iota
	userInteraction
	waitingForNotification
	finished
)

// A call is one dialogue's machine.
type call struct {
	*SCF
	dialogue dialogue.Dialogue
	initial  inap.InitialDP
	id       string
	state    state
	record   record.Call
	branch   *record.Branch

	caller, dialled number.Address
	// address is the dialled one, and services are those that the call passes there.
	address  gin.Address
	services []gin.Invocation
	tour     tour
	// routed says that the switch has left the trigger's point, so that Continue no longer means the dialled number.
	routed bool
	// connected says that the caller is joined to the switch's announcements. playing is the latest of
	// them, and afterPlay what follows it.
	connected bool
	playing   tcap.InvokeID
	afterPlay func()
	// timer sends ResetTimer or ActivityTest, as the state needs.
	timer loop.Timer
}

func newCall(s *SCF, o Opening, op inap.InitialDP, dialled number.Address) *call {
	c, now := &call{SCF: s, initial: op, dialled: dialled}, s.Loop.Now()
	c.record = record.Call{ID: record.NewID(now), Network: gin.CAP, Source: o.Peer.String(), Started: now}
	if o.Protocol == inap.CS1 {
		c.record.Network = gin.INAP
	}
	c.caller, c.record.Withheld = ss7number.Read(s.Config.Numbering, op.Calling)
	c.record.Caller, c.record.Called = c.caller.String(), c.dialled.String()
	return c
}

func (c *call) uri(a number.Address) gin.Address { return gin.Address(c.Config.Numbering.URI(a)) }

func (c *call) parse(a gin.Address) number.Address { return c.Config.Numbering.Parse(string(a)) }

// lookup leaves out the services that are in another SCP, which only the IP-SSP can hand a call to.
func (c *call) lookup(a gin.Address) []gin.Invocation {
	if a == c.address {
		return c.services
	}
	all := c.Services.LookupFor(host.Query{Caller: c.caller, Dialled: c.dialled, Key: &c.initial.ServiceKey}, c.parse(a))
	return slices.DeleteFunc(all, func(i gin.Invocation) bool { return !c.Services.Has(i.Service) })
}

// meetsService looks the dialled address up, and reports whether the call passes any service there.
func (c *call) meetsService() bool {
	address := c.uri(c.dialled)
	c.services, c.address = c.lookup(address), address
	return len(c.services) > 0
}

func (c *call) start() {
	walk := gin.NewWalk(c.lookup)
	walk.Clock = c.Loop.Now
	c.tour = tour{stack: []*stage{{walk: walk}}, whole: func() bool { return c.Pool.canLend(c.Loop.Now()) }}
	c.prepare()
	c.take(c.tour.resolve(walk.Start(c.address)))
	c.settle()
}

func (c *call) take(step gin.Step) {
	switch step.Action {
	case gin.Invoke:
		c.invoke(step)
	case gin.Ring, gin.Fork:
		c.ring(step)
	case gin.Announce:
		c.announce(step.Announcement, func() { c.ended(cause.Of(isup.NormalClearing), gin.NormalTerm) })
	case gin.Release:
		c.announce(step.End.Play, func() { c.release(cause.FromEnd(step.End)) })
	case gin.Stop:
		c.release(c.tour.last)
	}
}

// ended takes the outcome of a destination or a service.
func (c *call) ended(why cause.Cause, o gin.Outcome) {
	c.tour.last = why
	c.take(c.tour.next(o))
}

func (c *call) settleBranch(o record.Outcome, why isup.CauseValue) {
	if c.branch != nil {
		c.record.Settle(c.branch, o, why, c.Loop.Now())
		c.branch = nil
	}
}

func (c *call) invoke(step gin.Step) {
	r := gin.Request{
		Called: step.Invocation.Called, Caller: c.uri(c.caller), CallID: c.id, Withheld: c.record.Withheld,
		Network: c.record.Network, Parallel: step.Parallel,
	}
	if original, _ := ss7number.Read(c.Config.Numbering, c.initial.OriginalCalled); !original.IsZero() {
		r.OriginalCalled = c.uri(original)
	} else if len(step.Via) > 0 && step.Via[0].From != r.Called {
		r.OriginalCalled = step.Via[0].From
	}
	c.branch = c.record.Try(record.Service, c.parse(r.Called).String(), step.Invocation.Service, c.Loop.Now())
	c.Services.Ask(c.Loop, step.Invocation.Service, &r, func(response gin.Response, err error) {
		if c.state != finished {
			c.answered(response, err)
			c.settle()
		}
	})
}

// answered takes what a service gave.
func (c *call) answered(response gin.Response, err error) {
	c.branch.Note = response.Note
	if err == nil {
		c.settleBranch(record.Done, 0)
		c.take(c.tour.enter(response))
		return
	}
	why := cause.Of(isup.TemporaryFailure)
	if errors.Is(err, gin.ErrOverloaded) {
		why = cause.Of(isup.Congestion)
		c.gap(&c.dialogue, c.record.Source, c.initial.ServiceKey)
	}
	c.settleBranch(record.Failed, why.Value)
	c.ended(why, gin.Failure)
}

// prepare notes that the switch has begun to wait. Its timer runs across all the services that the call
// passes before the next instruction, and so does the one here.
func (c *call) prepare() {
	c.state = preparingInstructions
	c.Loop.Start(&c.timer, c.Config.SS7.ResetTimer, c.askForPatience)
}

// patience is the Tssf that a switch is asked for while services are slow.
const patience = 20 * time.Second

func (c *call) askForPatience() {
	c.send(inap.ResetTimer{Wait: patience})
	c.Loop.Start(&c.timer, patience/2, c.askForPatience)
	c.settle()
}

func (c *call) send(op inap.Operation) bool {
	_, ok := c.dialogue.Invoke(op, nil)
	return ok
}

// announce plays an announcement if the switch has one of that name, and then goes on.
func (c *call) announce(name string, then func()) {
	id, known := c.Config.SS7.Announcements[name]
	if !known {
		then()
		return
	}
	if !c.connected {
		c.connected = c.send(inap.ConnectToResource{})
	}
	c.playing, _ = c.dialogue.Invoke(inap.PlayAnnouncement{Information: inap.Information{Messages: []inap.MessageID{id}}}, nil)
	c.state, c.afterPlay = userInteraction, then
	c.branch = c.record.Try(record.Announcement, name, "", c.Loop.Now())
	c.testActivity()
}

func (c *call) played(o record.Outcome) {
	if c.state != userInteraction {
		return
	}
	c.settleBranch(o, 0)
	if c.dialogue.Open() { // else the caller has gone, and no further service may act for them
		c.prepare()
		c.afterPlay()
	}
}

func (c *call) disconnectResource() {
	if c.connected {
		c.connected = !c.send(inap.DisconnectForwardConnection{})
	}
}

func (c *call) release(why cause.Cause) {
	c.disconnectResource()
	c.send(inap.ReleaseCall{Cause: why.ISUP()})
	c.finish(record.Callee, why)
}

func (c *call) finish(by record.Side, why cause.Cause) {
	if c.state != finished {
		c.timer.Stop()
		c.state = finished
		c.active--
		c.record.Ended, c.record.EndedBy, c.record.Cause, c.record.Text = c.Loop.Now(), by, why.Value, why.Text
		c.OnCall(new(c.record))
	}
}

// settle follows each event, and sends what it gave rise to.
func (c *call) settle() {
	if c.state == finished {
		c.dialogue.End()
		return
	}
	c.dialogue.Continue()
	if !c.dialogue.Open() {
		c.finish(record.Caller, cause.Of(isup.NormalUnspecified))
	}
}

func (c *call) testActivity() {
	c.Loop.Start(&c.timer, c.Config.SS7.ActivityTest, func() {
		c.send(inap.ActivityTest{})
		c.testActivity()
		c.settle()
	})
}
