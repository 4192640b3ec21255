package cpl

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ginway/ginway/internal/recur"
	"github.com/ginway/ginway/internal/subscriber"
)

func (p *parser) timeSwitch(e *element) variable {
	zone := p.zone
	name, named := e.take("tzid")
	if _, fetched := e.take("tzurl"); fetched && !named {
		p.add(e.line, "tzurl is not fetched: give tzid too")
	} else if location, err := subscriber.LoadZone(name); err != nil {
		p.add(e.line, "%v", err)
	} else if named {
		zone = recur.In(location)
	}
	return variable{func(*facts) string { return "now" }, func(o *element) func(string, *facts) bool {
		holds, err := p.period(o, zone)
		if err != nil {
			p.add(o.line, "%v", err)
			clear(o.attributes)
		}
		return func(_ string, f *facts) bool { return holds(recur.Instant(f.at.Unix())) }
	}}
}

// ruleParts are the attributes that have the names and values of an RRULE's parts (RFC 3880 §4.4).
var ruleParts = strings.Fields("freq interval until count bysecond byminute byhour byday bymonthday byyearday byweekno bymonth wkst bysetpos")

// period returns the test for whether a moment lies in one of the periods of a <time>.
func (p *parser) period(e *element, zone recur.Zone) (func(recur.Instant) bool, error) {
	text, _ := e.take("dtstart")
	start, err := recur.ParseTime(text, zone)
	if err != nil {
		return nil, fmt.Errorf("dtstart: %w", err)
	}
	length, err := lengthOf(e, start, zone)
	if err != nil {
		return nil, err
	}
	series, err := p.series(e, start, length)
	within := func(s recur.Span, at recur.Instant) bool { return s.Start <= at && at < s.End }
	return func(at recur.Instant) bool {
		if series != nil {
			for _, span := range series.Spans(length, recur.Span{Start: at, End: at + 1}) {
				if within(span, at) {
					return true
				}
			}
		}
		return within(length.From(start), at)
	}, err
}

func lengthOf(e *element, start recur.Time, zone recur.Zone) (length recur.Length, err error) {
	endText, ends := e.take("dtend")
	duration, lasts := e.take("duration")
	if ends == lasts {
		return length, errors.New("<time> needs just one of: dtend, duration")
	} else if lasts {
		length, err = recur.ParseLength(duration)
	} else {
		var end recur.Time
		if end, err = recur.ParseTime(endText, zone); err == nil {
			length = recur.Between(start, end)
		}
	}
	if err == nil && length.Days <= 0 && length.Seconds <= 0 {
		err = errors.New("the period must end after it starts")
	}
	return length, err
}

// series returns nil for a period that does not recur.
func (p *parser) series(e *element, start recur.Time, length recur.Length) (*recur.Series, error) {
	var parts []string
	for _, name := range ruleParts {
		if value, ok := e.take(name); ok {
			parts = append(parts, name+"="+value)
		}
	}
	if parts == nil {
		return nil, nil // there is no series
	}
	rule, err := recur.ParseRule(strings.Join(parts, ";"))
	if err != nil {
		return nil, err
	}
	series, err := rule.Start(start, &p.budget)
	if err != nil {
		return nil, err
	}
	return series, p.budget.Spend(series.Cost(length))
}
