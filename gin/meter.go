package gin

import (
	"cmp"
	"slices"
	"strconv"
	"time"
)

// A Meter counts one call's talk for the elements that limit it or ask for a report, and makes those reports.
// A walk and all its branches share one. The front end calls Walk.Answer at each answer, and Close at the end.
type Meter struct {
	accounts []*account
	// answered says that some destination has answered, and expired that a talk has reached its limit.
	answered, expired bool
	// call and deliver are set by Close.
	call    *Report
	deliver func(service string, r Report)
}

// An account holds the talk of one element that has a MaxDuration or asks for a report.
type account struct {
	invocation Invocation
	element    *Element
	// result is empty while the walk is at the element, or at a destination that the element covers.
	result   Result
	answered time.Time
	used     time.Duration
	// talk is the one in progress, if any.
	talk     *Talk
	reported bool
}

// open adds accounts for a service's elements, and returns them by the elements' indexes. It returns nil if no
// element needs one.
func (m *Meter) open(from Invocation, elements []Element) []*account {
	var opened []*account
	for i := range elements {
		e := &elements[i]
		if e.MaxDuration == 0 && !e.Report {
			continue
		}
		if opened == nil {
			opened = make([]*account, len(elements))
		}
		opened[i] = &account{invocation: from, element: e, result: ResultUnused}
		m.accounts = append(m.accounts, opened[i])
	}
	return opened
}

// A cover holds the accounts of one graph that a destination's talk counts against. Either may be nil, and both
// may be the same.
type cover struct{ limit, report *account }

// enter returns the cover after the walk has come to an element with an account, which may be nil. An earlier
// element's limit holds until another gives a limit, and likewise its report.
func (c cover) enter(a *account) cover {
	if a == nil {
		return c
	}
	if a.element.MaxDuration > 0 {
		c.limit = a
	}
	if a.element.Report {
		c.report = a
	}
	return c
}

// settle notes how the latest destination ended, or with the empty result that another is being tried.
func (c cover) settle(r Result) {
	if c.report != nil {
		c.report.result = r
	}
}

// timeLeft returns the shortest time that any of some covers still allows, or false if none has a limit.
func timeLeft(covers []cover) (left time.Duration, limited bool) {
	for _, c := range covers {
		if c.limit == nil {
			continue
		}
		own := wholeSeconds(c.limit.element.MaxDuration) - c.limit.used
		if !limited || own < left {
			left = own
		}
		limited = true
	}
	return left, limited
}

// A Talk is the time from a destination's answer until either party hangs up.
type Talk struct {
	meter    *Meter
	accounts []*account
	began    time.Time
	// limit is zero if there is none.
	limit time.Duration
}

// Answer notes that the destination of the last step has answered. It returns nil if the step is not metered, or if
// a branch has told of this answer already.
func (w *Walk) Answer(at time.Time) *Talk {
	w.Meter().answered = true
	if !w.Metered() {
		return nil
	}
	covers := w.covers()
	t := &Talk{meter: w.Meter(), began: at}
	t.limit, _ = timeLeft(covers)
	for _, c := range covers {
		t.charge(c.limit)
		t.charge(c.report)
	}
	if len(t.accounts) == 0 {
		return nil
	}
	return t
}

// Limit returns how long the talk may last, or zero if it has no limit or is nil.
func (t *Talk) Limit() time.Duration {
	if t == nil {
		return 0
	}
	return t.limit
}

func (t *Talk) charge(a *account) {
	if a == nil || a.talk != nil {
		return
	}
	a.talk = t
	if a.answered.IsZero() {
		a.answered = t.began
	}
	t.accounts = append(t.accounts, a)
}

// End counts the talk up to a time, but never beyond its step's MaxDuration. Call it before Walk.Next. It does
// nothing if the talk is nil or has ended.
func (t *Talk) End(at time.Time) {
	if t == nil || t.accounts == nil {
		return
	}
	lasted := max(at.Sub(t.began), 0)
	if t.limit > 0 && lasted >= t.limit {
		lasted = t.limit
		t.meter.expired = true
	}
	for _, a := range t.accounts {
		a.used += wholeSeconds(lasted)
		a.talk = nil
	}
	t.accounts = nil
}

// Used reports whether any element has asked for a limit or a report so far.
func (m *Meter) Used() bool { return len(m.accounts) > 0 }

// Close ends any talk, and gives deliver a report for each element that has asked for one. It is given later ones
// too, if Walk.Abandon gives rise to any. Only the first Close counts.
//
// call holds what the reports share: CallID, Caller, Withheld, Network, Ended, Cause and EndedBy. Its ID must be
// one that no other call has, and each report's ID starts with it.
func (m *Meter) Close(call Report, deliver func(service string, r Report)) {
	if m.call != nil {
		return
	}
	for _, a := range m.accounts {
		a.talk.End(call.Ended)
	}
	if m.expired {
		call.EndedBy = ByLimit
	}
	m.call = &call
	m.deliver = deliver
	m.flush()
}

// flush delivers the reports that are due.
func (m *Meter) flush() {
	if m.call == nil {
		return
	}
	for i, a := range m.accounts {
		if !a.element.Report || a.reported {
			continue
		}
		a.reported = true
		r := *m.call
		r.ID += "-" + strconv.Itoa(i+1)
		r.Called = a.invocation.Called
		r.Element = cmp.Or(a.element.Name, string(a.element.ID))
		r.Outcome = m.resultOf(a)
		r.Answered = a.answered
		r.Seconds = int(a.used / time.Second)
		m.deliver(a.invocation.Service, r)
	}
}

func (m *Meter) resultOf(a *account) Result {
	switch {
	case !a.answered.IsZero():
		return ResultAnswered
	case a.result != "":
		return a.result
	case m.answered || m.call.EndedBy == ByCaller:
		return ResultAbandoned
	}
	return Refusal(0, m.call.Cause).result()
}

// result is what an outcome means for an element whose destinations have not answered.
func (o Outcome) result() Result {
	switch o {
	case Busy:
		return ResultBusy
	case NoAnswer, Unreachable, Unavailable:
		return ResultNoAnswer
	}
	return ResultFailed
}

// Meter returns the meter of the walk's call.
func (w *Walk) Meter() *Meter { return &w.shared.meter }

// Abandon takes the response to an Invoke step when the caller has gone, or the branch was cancelled. The service may
// have reserved money, so its elements still get their reports.
func (w *Walk) Abandon(r Response) {
	accounts := w.Meter().open(w.invoked(), r.Elements[:min(len(r.Elements), MaxElements)])
	if accounts != nil && accounts[0] != nil {
		accounts[0].result = ResultAbandoned
	}
	w.Meter().flush()
}

// Metered reports whether the destination in hand has a limit or a report. The front end must then stay in the
// call, and so cannot redirect the caller.
func (w *Walk) Metered() bool {
	return slices.ContainsFunc(w.frames, frame.metered) || slices.ContainsFunc(w.outer, frame.metered)
}

func (f frame) metered() bool { return f.cover != cover{} }

// covers returns those of all the graphs that led to the destination in hand.
func (w *Walk) covers() []cover {
	var all []cover
	for _, f := range slices.Concat(w.outer, w.frames) {
		all = append(all, f.cover)
	}
	return all
}

// settle gives a result to the reports of this walk's own graphs. Those outside a branch get that of the whole fork.
func (w *Walk) settle(r Result) {
	for i := range w.frames {
		w.frames[i].cover.settle(r)
	}
}

// TimeIsUp is the text that a call is released with at its MaxDuration.
const TimeIsUp = "The call has reached its time limit"

// timeIsUp ends a call that has a further destination, but no time left to talk to it.
var timeIsUp = End{Status: 403, Cause: 31, Text: TimeIsUp}

// meter gives a Ring or Fork step its limit and its reports.
func (w *Walk) meter(s Step) Step {
	if !w.Metered() {
		return s
	}
	covers := w.covers()
	s.Report = slices.ContainsFunc(covers, func(c cover) bool { return c.report != nil })
	left, limited := timeLeft(covers)
	if limited && left <= 0 {
		w.Meter().expired = true
		w.settle(ResultFailed)
		w.frames = nil
		return Step{Action: Release, End: timeIsUp}
	}
	s.MaxDuration = left
	return s
}
