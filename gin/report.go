package gin

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"
)

// A Reporter is a Service that takes reports. A report is sent again until Report returns nil, so a Reporter must
// know a repeat by its ID, and return nil for that too.
type Reporter interface {
	Report(context.Context, Report) error
}

// A Report tells a service how a call ended. Each element that has Report set gets one.
type Report struct {
	// ID is the same in every repeat of a report, and differs between any two reports.
	ID string `json:"reportId"`
	// CallID, Called, Caller, Withheld and Network are those of the request.
	CallID   string  `json:"callId"`
	Called   Address `json:"called"`
	Caller   Address `json:"caller"`
	Withheld bool    `json:"withheld,omitempty"`
	Network  Network `json:"network,omitempty"`
	// Element is the Name of the element that asked, or else its ID.
	Element string `json:"element,omitempty"`
	// Outcome is what became of that element.
	Outcome Result `json:"outcome"`
	// Answered is when the element's first talk began. It is zero if there was none.
	Answered time.Time `json:"answered,omitzero"`
	// Seconds is how long the element's talks lasted, each rounded up. It never passes a MaxDuration that held.
	Seconds int `json:"seconds"`
	// Ended, Cause and EndedBy are about the call as a whole. Cause is that of Q.850, or 0 if it is not known.
	Ended   time.Time `json:"ended,omitzero"`
	Cause   int       `json:"cause,omitempty"`
	EndedBy Party     `json:"endedBy,omitempty"`
}

// A Result is what became of an element that asked for a report.
type Result string

// The results.
const (
	ResultAnswered Result = "answered"
	ResultBusy     Result = "busy"
	ResultNoAnswer Result = "noAnswer"
	ResultFailed   Result = "failed"
	// ResultAbandoned says that the caller gave up, or was answered in another branch of a fork.
	ResultAbandoned Result = "abandoned"
	// ResultUnused says that the call never came to the element.
	ResultUnused Result = "unused"
)

// A Party is who ended a call.
type Party string

// The parties.
const (
	ByCaller Party = "caller"
	// ByCallee also stands for a network or a service that refused the call.
	ByCallee Party = "callee"
	// ByLimit says that a MaxDuration ran out.
	ByLimit Party = "limit"
	// ByNode says that the front end stopped, or lost the call.
	ByNode Party = "node"
)

// Validate reports a report that breaks the protocol's rules. The error wraps ErrBadRequest.
func (r *Report) Validate() error {
	if err := r.validate(); err != nil {
		return fmt.Errorf("%w: %w", ErrBadRequest, err)
	}
	return nil
}

func (r *Report) validate() error {
	switch {
	case r.ID == "":
		return errors.New("reportId is missing")
	case r.CallID == "":
		return errors.New("callId is missing")
	case r.Outcome == "":
		return errors.New("outcome is missing")
	case r.Seconds < 0:
		return errors.New("seconds is negative")
	case r.Cause < 0 || r.Cause > 127:
		return errors.New("cause is not between 0 and 127")
	}
	for _, t := range []time.Time{r.Answered, r.Ended} {
		if _, err := t.MarshalText(); err != nil {
			return errReportTime
		}
	}
	return checkText(r.fields()...)
}

var errReportTime = errors.New("answered or ended is not a time with its zone, such as 2026-01-31T09:00:00Z")

// fields lists the report as the schema orders it.
func (r *Report) fields() []field {
	return []field{
		{"reportId", r.ID}, {"callId", r.CallID}, {"called", string(r.Called)}, {"caller", string(r.Caller)},
		{"withheld", flagText(r.Withheld)}, {"network", string(r.Network)}, {"element", r.Element},
		{"outcome", string(r.Outcome)}, {"answered", timeText(r.Answered)}, {"seconds", strconv.Itoa(r.Seconds)},
		{"ended", timeText(r.Ended)}, {"cause", countText(r.Cause)}, {"endedBy", string(r.EndedBy)},
	}
}
