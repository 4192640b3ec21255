package ical

import (
	"fmt"
	"slices"
)

// An Error says what cannot be read, and where.
type Error struct {
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func errorAt(line int, format string, args ...any) *Error {
	return &Error{line, fmt.Errorf(format, args...)}
}

// A Warning says what was odd in a file, and what was made of it. It quotes no title, place or person.
// Warnings are stored and served as JSON.
type Warning struct {
	Line int    `json:"line"`
	Text string `json:"text"`
}

func (w Warning) String() string { return fmt.Sprintf("line %d: %s", w.Line, w.Text) }

// MaxWarnings is how many of a file's warnings are listed.
const MaxWarnings = 20

// A Report is what was wrong with a file that could be read. It is stored as JSON.
type Report struct {
	// Warnings are in the order of their lines. Unlisted counts those beyond MaxWarnings.
	Warnings []Warning `json:"warnings,omitempty"`
	Unlisted int       `json:"unlisted,omitempty"`
	// Skipped counts the events and the free/busy periods that could not be used.
	Skipped int `json:"skipped,omitempty"`
	// CutShort says that the file ends before its calendar does.
	CutShort bool `json:"cut_short,omitempty"`
}

// Equal reports whether two reports say the same.
func (r *Report) Equal(other *Report) bool {
	return slices.Equal(r.Warnings, other.Warnings) &&
		r.Unlisted == other.Unlisted && r.Skipped == other.Skipped && r.CutShort == other.CutShort
}

// A log gathers the warnings of one reading.
type log struct {
	// losses are about busy time that is left out. They are listed in preference to repairs.
	losses, repairs []Warning
	warnings        int
	skipped         int
	cutShort        bool
}

// repair notes something odd that was read as it was probably meant.
func (l *log) repair(cause *Error, outcome string) { l.add(&l.repairs, cause, outcome) }

// lose notes that a part of an event is left out.
func (l *log) lose(cause *Error, outcome string) { l.add(&l.losses, cause, outcome) }

// skip notes that a whole event or period is left out.
func (l *log) skip(cause *Error, what string) {
	l.skipped++
	l.lose(cause, what+" is skipped")
}

func (l *log) add(list *[]Warning, cause *Error, outcome string) {
	l.warnings++
	if len(*list) < MaxWarnings {
		*list = append(*list, Warning{cause.Line, fmt.Sprintf("%v; %s", cause.Err, outcome)})
	}
}

func (l *log) report() Report {
	listed := slices.Concat(l.losses, l.repairs)
	listed = listed[:min(len(listed), MaxWarnings)]
	slices.SortStableFunc(listed, func(a, b Warning) int { return a.Line - b.Line })
	return Report{Warnings: listed, Unlisted: l.warnings - len(listed), Skipped: l.skipped, CutShort: l.cutShort}
}
