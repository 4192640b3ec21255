// Package bcsm is the basic call state model of ITU-T Q.1224 §4.2.2: the points in call of its
// originating and terminating halves, and the detection points between them. It does no I/O.
package bcsm

import (
	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/inap"
	"github.com/ginway/ginway/ipssp/internal/leg"
)

// A PIC is a point in call. Those in which a call never waits, such as Select_Route, are left out.
type PIC uint8

// The points in call.
const (
	ONull PIC = iota
	AnalyseInformation
	SendCall
	OAlerting
	OActive
	TNull
	SelectFacility
	PresentCall
	TAlerting
	TActive
)

// An Event is what moves a call on.
type Event uint8

// The events.
const (
	// Setup starts a half call, and Route sends it to a destination.
	Setup Event = iota + 1
	Route
	Alert
	Answer
	Busy
	NoAnswer
	Failure
	CalleeClears
	CallerClears
)

type transition struct {
	to PIC
	// through is the detection point on the way, or 0.
	through inap.Event
}

// pics is the model. A refusal leads back to where a destination is chosen, since a service may choose another.
var pics = [...]map[Event]transition{
	ONull: {Setup: {AnalyseInformation, inap.CollectedInfo}},
	AnalyseInformation: {
		Route: {SendCall, inap.AnalysedInformation}, CallerClears: {ONull, inap.OAbandon},
	},
	SendCall: {
		Alert: {OAlerting, inap.OTermSeized}, Answer: {OActive, inap.OAnswer}, CallerClears: {ONull, inap.OAbandon},
		Busy: {AnalyseInformation, inap.OBusy}, NoAnswer: {AnalyseInformation, inap.ONoAnswer},
		Failure: {AnalyseInformation, inap.RouteSelectFailure},
	},
	OAlerting: {
		Answer: {OActive, inap.OAnswer}, CallerClears: {ONull, inap.OAbandon},
		Busy: {AnalyseInformation, inap.OBusy}, NoAnswer: {AnalyseInformation, inap.ONoAnswer},
		Failure: {AnalyseInformation, inap.RouteSelectFailure},
	},
	OActive: {
		CalleeClears: {AnalyseInformation, inap.ODisconnect}, CallerClears: {ONull, inap.ODisconnect},
	},

	TNull: {Setup: {SelectFacility, inap.TermAttemptAuthorized}},
	SelectFacility: {
		Route: {PresentCall, 0}, CallerClears: {TNull, inap.TAbandon},
	},
	PresentCall: {
		Alert: {TAlerting, inap.CallAccepted}, Answer: {TActive, inap.TAnswer}, CallerClears: {TNull, inap.TAbandon},
		Busy: {SelectFacility, inap.TBusy}, NoAnswer: {SelectFacility, inap.TNoAnswer},
		Failure: {SelectFacility, inap.TBusy},
	},
	TAlerting: {
		Answer: {TActive, inap.TAnswer}, CallerClears: {TNull, inap.TAbandon},
		Busy: {SelectFacility, inap.TBusy}, NoAnswer: {SelectFacility, inap.TNoAnswer},
		Failure: {SelectFacility, inap.TBusy},
	},
	TActive: {
		CalleeClears: {SelectFacility, inap.TDisconnect}, CallerClears: {TNull, inap.TDisconnect},
	},
}

// Active reports whether the call has been answered and not cleared.
func (p PIC) Active() bool { return p == OActive || p == TActive }

// Take moves a half call on, and returns the detection point that it passes, or 0. An event that has no
// meaning where the call is changes nothing.
func (p *PIC) Take(e Event) inap.Event {
	t, ok := pics[*p][e]
	if ok {
		*p = t.to
	}
	return t.through
}

// EventOf returns what a signal from the callee's side means at a point in call, or 0.
func (p PIC) EventOf(s leg.Signal) Event {
	switch {
	case s.Kind == leg.Alerting:
		return Alert
	case s.Kind == leg.Answer:
		return Answer
	case s.Kind != leg.Release:
		return 0
	case p.Active():
		return CalleeClears
	}
	return [...]Event{gin.Failure: Failure, gin.Busy: Busy, gin.NoAnswer: NoAnswer}[s.Cause.Outcome()]
}

// Outcome returns the edge of a graph that an event takes, if it is the end of a destination.
func (e Event) Outcome() (gin.Outcome, bool) {
	switch e {
	case Busy:
		return gin.Busy, true
	case NoAnswer:
		return gin.NoAnswer, true
	case CalleeClears:
		return gin.NormalTerm, true
	}
	return gin.Failure, e == Failure
}
