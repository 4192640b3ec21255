package inap

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/ginway/ginway/sigtran/ber"
)

// A MessageID names a recording or a tone in a switch.
type MessageID int32

// Information is what a caller is to hear.
type Information struct {
	// Messages are played in order.
	Messages []MessageID
	// Repetitions is how often the whole is played at most, and Duration for how long at most. Either may be zero,
	// and Duration may be Forever. Interval is the pause before each repetition.
	Repetitions        int
	Duration, Interval time.Duration
	// Tone says that the one message is a tone. It has only a Duration.
	Tone bool
	// Variables are the parts that are to be spoken within the one message, each a VariablePart as it is encoded.
	Variables []ber.Element
	// Text is to be spoken in place of any messages. With Display it is to be shown, which only INAP can ask.
	Text    string
	Display bool
}

// IsZero reports whether there is nothing to hear or see.
func (i Information) IsZero() bool { return len(i.Messages) == 0 && i.Text == "" }

const (
	maxMessages    = 16
	maxVariables   = 5
	maxRepetitions = 127
	// maxPlaying is in seconds.
	maxPlaying = 32767
)

// The alternatives of InformationToSend, and of MessageID.
const (
	inBandTag, toneTag, displayTag                         ber.Tag = 0, 1, 2
	oneMessage, spokenText, severalMessages, withVariables ber.Tag = 0, 1, 29, 30
)

func (i Information) write(w *writer, tag ber.Tag) ber.Element {
	switch {
	case i.IsZero():
		return ber.Element{}
	case i.Display:
		w.only(inINAP, "text to display")
		return wrap(tag, optional(displayTag, w.ia5(i.Text)))
	case i.Tone:
		w.count("tones", len(i.Messages), 1, 1)
		return wrap(tag, wrap(toneTag, i.writeMessage(w), w.playingTime(1, i.Duration, math.MaxInt32)))
	}
	return wrap(tag, wrap(inBandTag,
		wrap(0, i.writeMessage(w)),
		when(i.Repetitions != 0, w.integer(1, int64(i.Repetitions), 0, maxRepetitions)),
		w.playingTime(2, i.Duration, maxPlaying),
		when(i.Interval != 0, w.duration(3, i.Interval, time.Second, maxPlaying))))
}

// writeMessage returns the alternative of MessageID.
func (i Information) writeMessage(w *writer) ber.Element {
	if len(i.Messages) == 0 {
		return wrap(spokenText, optional(0, w.ia5(i.Text)))
	}
	w.count("messages", len(i.Messages), 1, maxMessages)
	ids := make([]ber.Element, len(i.Messages))
	for n, m := range i.Messages {
		ids[n] = w.integer(oneMessage, int64(m), 0, math.MaxInt32)
	}
	if len(i.Variables) > 0 {
		w.count("messages with variable parts", len(ids), 1, 1)
		w.count("variable parts", len(i.Variables), 1, maxVariables)
		return wrap(withVariables, ids[0], wrap(1, i.Variables...))
	}
	if len(ids) == 1 {
		return ids[0]
	}
	for n := range ids {
		ids[n].Tag = ber.Integer
	}
	return wrap(severalMessages, ids...)
}

// playingTime writes a duration whose 0 stands for Forever.
func (w *writer) playingTime(tag ber.Tag, d time.Duration, most int64) ber.Element {
	if d == Forever {
		return ber.Int(ber.Context|tag, 0)
	}
	return when(d != 0, w.duration(tag, d, time.Second, most))
}

func (r *reader) playingTime(e ber.Element, most int64) time.Duration {
	if e.IsZero() {
		return 0
	}
	return cmp.Or(r.duration(e, time.Second, most), Forever)
}

func readInformation(r *reader, e ber.Element) (i Information) {
	choice := r.open(e)
	if display := choice.get(displayTag); !display.IsZero() {
		return Information{Text: string(r.octets(display)), Display: true}
	}
	if tone := r.open(choice.get(toneTag)); tone != nil {
		id := MessageID(r.integer(r.need(tone, 0), 0, math.MaxInt32))
		return Information{Messages: []MessageID{id}, Tone: true, Duration: r.playingTime(tone.get(1), math.MaxInt32)}
	}
	inBand := r.open(choice.get(inBandTag))
	id := r.open(inBand.get(0))
	variable := r.open(id.get(withVariables))
	for _, m := range append(r.open(id.get(severalMessages)), id.get(oneMessage), variable.get(0)) {
		if !m.IsZero() {
			i.Messages = append(i.Messages, MessageID(r.integer(m, 0, math.MaxInt32)))
		}
	}
	i.Variables = r.open(variable.get(1))
	i.Text = string(r.octets(r.open(id.get(spokenText)).get(0)))
	i.Repetitions = int(r.integer(inBand.get(1), 0, maxRepetitions))
	i.Duration = r.playingTime(inBand.get(2), maxPlaying)
	i.Interval = r.duration(inBand.get(3), time.Second, maxPlaying)
	return i
}

// PlayAnnouncement plays to a caller who is connected to a resource.
type PlayAnnouncement struct {
	Information
	// Disconnect lets the resource go when it is done, and Silent asks for no ResourceReport then.
	Disconnect, Silent bool
	// ReportStart asks for a ResourceReport when it starts, in CAP 4.
	ReportStart bool
}

// Opcode returns OpPlayAnnouncement.
func (PlayAnnouncement) Opcode() Opcode { return OpPlayAnnouncement }

func (op PlayAnnouncement) write(w *writer) ber.Element {
	if op.IsZero() {
		w.fail(fmt.Errorf("%w: no message", MissingParameter))
	}
	return sequence(
		op.Information.write(w, 0), boolean(1, !op.Disconnect), boolean(2, !op.Silent), w.reportStart(op.ReportStart))
}

const reportStartTag ber.Tag = 51

func (w *writer) reportStart(wanted bool) ber.Element {
	if wanted {
		w.only(inCAP4, "report of an announcement's start")
	}
	return when(wanted, boolean(reportStartTag, true))
}

func readPlayAnnouncement(r *reader, argument ber.Element) Operation {
	fs := r.argument(argument)
	r.oneSegment(fs.get(5))
	return PlayAnnouncement{
		Information: readInformation(r, r.need(fs, 0)),
		Disconnect:  !r.boolean(fs.get(1), true),
		Silent:      !r.boolean(fs.get(2), true),
		ReportStart: r.protocol == CAP4 && r.boolean(fs.get(reportStartTag), false),
	}
}

// ResourceReport is SpecializedResourceReport: an announcement is over. Link its Invoke to the announcement's.
type ResourceReport struct {
	// Started says in CAP 4 that the announcement has only started.
	Started bool
}

// Opcode returns OpResourceReport.
func (ResourceReport) Opcode() Opcode { return OpResourceReport }

const allAnnouncementsComplete, firstAnnouncementStarted ber.Tag = 50, 51

func (op ResourceReport) write(w *writer) ber.Element {
	switch {
	case op.Started:
		w.only(inCAP4, "report of an announcement's start")
		return null(firstAnnouncementStarted)
	case w.protocol == CAP4:
		return null(allAnnouncementsComplete)
	}
	return ber.Primitive(ber.Null, nil)
}

func readResourceReport(_ *reader, argument ber.Element) Operation {
	return ResourceReport{Started: argument.Tag == ber.Context|firstAnnouncementStarted}
}

// PromptAndCollect is PromptAndCollectUserInformation. Its result comes from Collected.
type PromptAndCollect struct {
	// Min is 1 if it is zero.
	Min, Max int
	// End finishes the input, and Restart clears it. Either may be empty.
	End, Restart Keys
	// FirstTimeout and NextTimeout are left to the switch if they are zero.
	FirstTimeout, NextTimeout time.Duration
	// Uninterruptible ignores keys until the prompt is over.
	Uninterruptible bool
	Disconnect      bool
	// Prompt may be empty.
	Prompt Information
	// Start, unless it is empty, must come before the keys that count.
	Start   Keys
	OnError ErrorTreatment
	// Spoken says that the caller speaks the digits, and ReadBack that they are spoken back.
	Spoken, ReadBack bool
	// ReportStart asks for a ResourceReport when the prompt starts, in CAP 4.
	ReportStart bool
}

// An ErrorTreatment says what follows a caller's wrong input.
type ErrorTreatment uint8

// The treatments. With the last two, the caller gets one more try.
const (
	ReportError ErrorTreatment = iota
	GiveHelp
	RepeatPrompt
)

// Opcode returns OpPromptAndCollect.
func (PromptAndCollect) Opcode() Opcode { return OpPromptAndCollect }

const maxCollected = 127

func (op PromptAndCollect) write(w *writer) ber.Element {
	digits := wrap(0,
		w.integer(0, int64(cmp.Or(op.Min, 1)), 1, maxCollected),
		w.integer(1, int64(op.Max), 1, maxCollected),
		op.End.write(w, 2),
		op.Restart.write(w, 3),
		op.Start.write(w, 4),
		when(op.FirstTimeout != 0, w.duration(5, op.FirstTimeout, time.Second, maxKeyWait)),
		when(op.NextTimeout != 0, w.duration(6, op.NextTimeout, time.Second, maxKeyWait)),
		when(op.OnError != ReportError, w.integer(7, int64(op.OnError), 0, int64(RepeatPrompt))),
		when(op.Uninterruptible, boolean(8, false)),
		when(op.Spoken, boolean(9, true)),
		when(op.ReadBack, boolean(10, true)))
	return sequence(wrap(0, digits), boolean(1, !op.Disconnect), op.Prompt.write(w, 2), w.reportStart(op.ReportStart))
}

func readPromptAndCollect(r *reader, argument ber.Element) Operation {
	fs := r.argument(argument)
	r.oneSegment(fs.get(4))
	digits := r.open(r.need(r.open(r.need(fs, 0)), 0))
	return PromptAndCollect{
		Min:             max(int(r.integer(digits.get(0), 1, maxCollected)), 1),
		Max:             int(r.integer(r.need(digits, 1), 1, maxCollected)),
		End:             readKeys(r, digits.get(2)),
		Restart:         readKeys(r, digits.get(3)),
		Start:           readKeys(r, digits.get(4)),
		FirstTimeout:    r.duration(digits.get(5), time.Second, maxKeyWait),
		NextTimeout:     r.duration(digits.get(6), time.Second, maxKeyWait),
		OnError:         ErrorTreatment(r.integer(digits.get(7), 0, int64(RepeatPrompt))),
		Uninterruptible: !r.boolean(digits.get(8), true),
		Spoken:          r.boolean(digits.get(9), false),
		ReadBack:        r.boolean(digits.get(10), false),
		Disconnect:      !r.boolean(fs.get(1), true),
		Prompt:          readInformation(r, fs.get(2)),
		ReportStart:     r.protocol == CAP4 && r.boolean(fs.get(reportStartTag), false),
	}
}
