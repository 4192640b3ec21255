// Package scf is the service control function: it answers a switch's InitialDP by walking the services'
// graphs with INAP or CAP operations.
package scf

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/inap"
	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/internal/dialogue"
	"github.com/ginway/ginway/internal/loop"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/record"
	"github.com/ginway/ginway/internal/subscriber"
	"github.com/ginway/ginway/isup"
	"github.com/ginway/ginway/sigtran/sccp"
	"github.com/ginway/ginway/sigtran/tcap"
)

// Services is the SCF's view of the service host.
type Services interface {
	LookupKeyed(caller, dialled, called number.Address, key *inap.ServiceKey) []gin.Invocation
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
	// recent and older hold the call ID of each Begin of the last few seconds.
	recent, older map[fingerprint]string
	recentSince   time.Time
	counts        counts
}

// Active returns how many calls the SCF has.
func (s *SCF) Active() int { return s.active }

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
			s.takeCount(o, fingerprintOf(o, invoke), op)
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

// What an overloaded SCF asks of a switch: at most 100 calls a second for the service, for five seconds.
const (
	gapDuration = 5 * time.Second
	gapInterval = 10 * time.Millisecond
)

var congestion = isup.Cause{Value: isup.Congestion, Location: isup.AtLocalNetwork}

// gap asks a switch for fewer calls with a service key, if its protocol can.
func gap(d *dialogue.Dialogue, key inap.ServiceKey) {
	if d.Protocol.Has(inap.OpCallGap) {
		d.Invoke(inap.CallGap{Criteria: inap.Criteria{Key: &key}, Duration: gapDuration, Interval: gapInterval, Cause: &congestion}, nil)
	}
}

// admit returns the call for an InitialDP, or answers it and returns nil.
func (s *SCF) admit(d *dialogue.Dialogue, o Opening, invoke tcap.Invoke, op inap.InitialDP) *call {
	c := newCall(s, o, op)
	c.record.Legs = []record.Leg{dialogue.Name(d.TC)}
	switch {
	case s.Config.Numbering.IsEmergency(c.dialled):
		d.Invoke(inap.Continue{}, nil)
	case s.Draining:
		d.Invoke(inap.ReleaseCall{Cause: congestion}, nil)
	case s.active >= s.Config.Calls.Limit || s.Overloaded():
		gap(d, op.ServiceKey)
		d.Invoke(inap.ReleaseCall{Cause: congestion}, nil)
	case c.dialled.IsZero():
		d.Refuse(invoke, fmt.Errorf("%w: no called number", inap.MissingParameter))
	case len(c.lookup(c.address())) == 0 && !s.serves(c):
		d.Refuse(invoke, fmt.Errorf("%w: no service for key %d and %s", inap.MissingCustomerRecord, op.ServiceKey, c.dialled))
	default:
		c.id = s.identify(fingerprintOf(o, invoke), c.record.ID.String())
		s.active++
		return c
	}
	return nil
}

// serves reports whether a call that passes no service is a subscriber's, and so is to go on.
func (s *SCF) serves(c *call) bool {
	return s.Subscribers.Find(c.dialled) != nil || s.Subscribers.Find(c.caller) != nil
}

// A fingerprint is equal for copies of one operation in one Begin.
type fingerprint [16]byte

func fingerprintOf(o Opening, invoke tcap.Invoke) fingerprint {
	origin := fmt.Appendf(nil, "%s %s %d ", o.Peer, o.PeerID, invoke.ID)
	sum := sha256.Sum256(append(origin, invoke.Parameter.Content...))
	return fingerprint(sum[:16])
}

func (f fingerprint) String() string { return hex.EncodeToString(f[:]) }

// repeatWindow is how long a Begin that is the same to the byte counts as a copy, at least. Links can
// duplicate a message when traffic changes over, and a switch uses its transaction IDs again later.
const repeatWindow = 5 * time.Second

// identify returns the call ID of an earlier copy of a Begin, or else notes and returns fresh.
func (s *SCF) identify(f fingerprint, fresh string) string {
	if age := s.Loop.Now().Sub(s.recentSince); age > repeatWindow {
		s.older, s.recent, s.recentSince = s.recent, map[fingerprint]string{}, s.Loop.Now()
		if age > 2*repeatWindow {
			s.older = nil
		}
	}
	if id := cmp.Or(s.recent[f], s.older[f]); id != "" {
		return id
	}
	s.recent[f] = fresh
	return fresh
}
