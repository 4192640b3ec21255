// Package scf is the service control function: it answers a switch's InitialDP by walking the services'
// graphs with INAP or CAP operations.
package scf

import (
	"fmt"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/inap"
	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/internal/dialogue"
	"github.com/ginway/ginway/internal/loop"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/record"
	"github.com/ginway/ginway/internal/ss7number"
	"github.com/ginway/ginway/internal/subscriber"
	"github.com/ginway/ginway/ipscp/internal/host"
	"github.com/ginway/ginway/sigtran/sccp"
	"github.com/ginway/ginway/sigtran/tcap"
)

// Services is the SCF's view of the service host.
type Services interface {
	LookupFor(q host.Query, called number.Address) []gin.Invocation
	Has(name string) bool
	Ask(l *loop.Loop, name string, r *gin.Request, then func(gin.Response, error))
}

// An SCF holds the calls of switches. Its methods run in the loop, but for Accept and Filter.
type SCF struct {
	Loop        *loop.Loop
	Config      *config.Config
	Services    Services
	Subscribers *subscriber.Directory
	Pool        *Pool
	TCAP        *tcap.Endpoint
	OnCall      func(*record.Call)
	OnDiscard   func(error)
	// Overloaded reports whether the node has more work than it can keep up with.
	Overloaded func() bool
	Draining   bool

	active int
	copies copies
	intake intake
	counts counts
}

// An Opening is a dialogue that a switch has begun.
type Opening struct {
	TC       dialogue.TC
	Protocol inap.Protocol
	Peer     sccp.Address
	PeerID   tcap.ID
}

// Accept is for tcap.Config.
func (s *SCF) Accept(d *tcap.Dialogue, in tcap.Indication) tcap.Handler {
	local := d.LocalAddress()
	protocol, known := inap.ProtocolOf(in.Context, local.SSN)
	for _, listed := range s.Config.SS7.Contexts {
		if listed.Context == in.Context {
			protocol, known = listed.Protocol, true
		}
	}
	if in.Context == inap.ContextFilteringResponse {
		protocol, known = inap.CS1, true
	}
	opening := Opening{TC: d, Protocol: protocol}
	opening.Peer, opening.PeerID = d.Peer()
	if !known {
		s.OnDiscard(fmt.Errorf("from %s: the application context %s is not known: list it in ss7.contexts", opening.Peer, in.Context))
		d.Refuse(protocol.Context())
		return nil
	}
	if local.RouteOnTitle { // the title that was called may be shared with other nodes
		if own := s.Config.SS7.Address(protocol); own.RouteOnTitle {
			own.SSN = local.SSN
			d.AnswerFrom(own)
		}
	}
	var hear func(tcap.Indication)
	s.Loop.Do(func() { hear = s.Begin(opening, in) })
	if hear == nil {
		return nil
	}
	return func(_ *tcap.Dialogue, in tcap.Indication) { s.Loop.Do(func() { hear(in) }) }
}

// Begin takes a Begin, and returns who hears the rest of its dialogue, or nil if that is over.
func (s *SCF) Begin(o Opening, in tcap.Indication) func(tcap.Indication) {
	if c := s.begin(o, in); c != nil {
		return c.hear
	}
	return nil
}

func (s *SCF) begin(o Opening, in tcap.Indication) *call {
	d := dialogue.Dialogue{TC: o.TC, Protocol: o.Protocol, OnDiscard: s.OnDiscard}
	if in.Final() { // a Unidirectional message, which may hold a count but cannot be answered
		d.TC = nil
	}
	var c *call
	for _, component := range in.Components {
		invoke, ok := component.(tcap.Invoke)
		if !ok {
			continue
		}
		switch op := d.Read(invoke).(type) {
		case nil:
		case inap.InitialDP:
			if c == nil && d.Open() {
				c = s.admit(&d, o, invoke, op)
			} else {
				d.Refuse(invoke, inap.UnexpectedComponentSequence)
			}
		case inap.FilteringResponse:
			s.takeCount(o, fingerprintOf(o.Peer.String(), o.PeerID, &invoke), op)
		default:
			d.Refuse(invoke, inap.ErrUnknownOperation)
		}
	}
	if c == nil {
		d.End()
		return nil
	}
	c.dialogue = d
	c.start()
	return c
}

// admit returns the call for an InitialDP, or answers it and returns nil.
func (s *SCF) admit(d *dialogue.Dialogue, o Opening, invoke tcap.Invoke, op inap.InitialDP) *call {
	dialled, _ := ss7number.Read(s.Config.Numbering, op.Called)
	switch {
	case s.Config.Numbering.IsEmergency(dialled):
		d.Invoke(inap.Continue{}, nil)
	case s.Draining:
		d.Invoke(inap.ReleaseCall{Cause: congestion}, nil)
	case s.active >= s.Config.Calls.Limit || s.Overloaded():
		s.gap(d, o.Peer.String(), op.ServiceKey)
		d.Invoke(inap.ReleaseCall{Cause: congestion}, nil)
	case dialled.IsZero():
		d.Refuse(invoke, fmt.Errorf("%w: no called number", inap.MissingParameter))
	default:
		c := newCall(s, o, op, dialled)
		if !c.meetsService() && !s.serves(c) {
			d.Refuse(invoke, fmt.Errorf("%w: no service for key %d and %s", inap.MissingCustomerRecord, op.ServiceKey, dialled))
			break
		}
		r := &c.record
		r.Legs = []record.Leg{dialogue.Name(d.TC)}
		c.id = s.copies.identify(fingerprintOf(r.Source, o.PeerID, &invoke), r.ID, r.Started).String()
		s.active++
		s.intake.add(r.Source, r.Started)
		return c
	}
	return nil
}

// serves reports whether a call that passes no service is a subscriber's, and so is to go on.
func (s *SCF) serves(c *call) bool {
	return s.Subscribers.Find(c.dialled) != nil || s.Subscribers.Find(c.caller) != nil
}
