package gin

import (
	"net/url"
	"strconv"
	"strings"
)

// An Address is a SIP or tel URI, such as sip:ada@example.net or tel:+4570000001.
type Address string

const (
	endAddress  = "sip:end@gin.invalid"
	playAddress = "sip:play@gin.invalid"
)

// Contacts is the built-in destination that stands for the addresses of the latest redirection. It may be
// one of an End's Contacts too.
const Contacts Address = "sip:contacts@gin.invalid"

// End is the built-in destination that ends a call. A front end derives a missing Status from Cause,
// and the reverse. With neither, the call is declined.
type End struct {
	// Status is the SIP status: 400 to 699, or 301 or 302 with Contacts.
	Status int
	// Cause is the Q.850 cause, 1 to 127, for ISUP and INAP.
	Cause int
	// Text goes in SIP's Reason header.
	Text string
	// Play names an announcement to hear first, where one of that name is configured.
	Play string
	// Contacts are where a SIP caller is redirected to. Any other call is sent to each in turn.
	Contacts []Address
	// Phrase makes Text the reason phrase of the SIP response too.
	Phrase bool
	// Previous ends the call as its latest destination did. The other fields count only if there was none.
	Previous bool
}

// Address returns the destination as an address.
func (e End) Address() Address {
	s := endAddress
	if e.Status != 0 {
		s += ";status=" + strconv.Itoa(e.Status)
	}
	if e.Cause != 0 {
		s += ";cause=" + strconv.Itoa(e.Cause)
	}
	s += parameter("text", e.Text) + parameter("play", e.Play)
	s += parameter("phrase", flagText(e.Phrase)) + parameter("previous", flagText(e.Previous))
	for _, contact := range e.Contacts {
		s += parameter("contact", string(contact))
	}
	return Address(s)
}

// Play returns the built-in destination that plays an announcement, and then follows NormalTerm.
func Play(announcement string) Address { return Address(playAddress + parameter("play", announcement)) }

func parameter(name, value string) string {
	if value == "" {
		return ""
	}
	return ";" + name + "=" + strings.ReplaceAll(url.QueryEscape(value), "+", "%20")
}

// End returns the address as an End, if it is one. A status or cause out of range is left zero. Control
// characters, which an escape can hide, become spaces in the text, and void a contact.
func (a Address) End() (End, bool) { return a.builtIn(endAddress) }

// Play returns the announcement, if the address is one that Play makes.
func (a Address) Play() (announcement string, ok bool) {
	e, ok := a.builtIn(playAddress)
	return e.Play, ok
}

func (a Address) builtIn(base string) (e End, ok bool) {
	head, parameters, _ := strings.Cut(string(a), ";")
	if len(head) < len(base) || !strings.EqualFold(head, base) {
		return End{}, false
	}
	for parameter := range strings.SplitSeq(parameters, ";") {
		name, value, _ := strings.Cut(parameter, "=")
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		switch strings.ToLower(name) {
		case "status":
			e.Status = within(value, 301, 699)
		case "cause":
			e.Cause = within(value, 1, 127)
		case "text":
			e.Text = Plain(value)
		case "play":
			e.Play = Plain(value)
		case "phrase":
			e.Phrase = value == "true"
		case "previous":
			e.Previous = value == "true"
		case "contact":
			if value != "" && value == Plain(value) {
				e.Contacts = append(e.Contacts, Address(value))
			}
		}
	}
	if e.Status != 301 && e.Status != 302 {
		e.Contacts = nil
	}
	if e.Status < 400 && e.Contacts == nil {
		e.Status = 0
	}
	return e, true
}

func within(s string, least, most int) int {
	if n, err := strconv.Atoi(s); err == nil && least <= n && n <= most {
		return n
	}
	return 0
}

// An Outcome is how a call ended at a destination. Each has its edge in an Element.
type Outcome uint8

// The outcomes.
const (
	Failure Outcome = iota
	Busy
	NoAnswer
	NormalTerm
	// Unreachable is the kind of NoAnswer in which the subscriber is absent (cause 20). Refusal does not tell it apart.
	Unreachable
	// Unavailable is the kind of NoAnswer in which the destination refuses, as with 408 or 480, and does not ring until
	// its time is up. Only a Strict element tells it apart.
	Unavailable
	// Declined is the kind of Failure that a 6xx gives, but for 600, which is Busy. Refusal does not tell it apart.
	Declined
)

func (o Outcome) String() string {
	return [...]string{"failure", "busy", "no answer", "normal", "unreachable", "unavailable", "declined"}[o]
}

// Refusal returns the outcome of a call that was not answered, from its SIP status and its Q.850 cause.
// Either may be 0. The status counts first.
func Refusal(status, cause int) Outcome {
	switch {
	case status == 486 || status == 600:
		return Busy
	case status == 408 || status == 480:
		return NoAnswer
	case cause == 17:
		return Busy
	case cause >= 18 && cause <= 20:
		return NoAnswer
	}
	return Failure
}

// outcome is what an End means to the graph that led to it. Normal clearing is a service done.
func (e End) outcome() Outcome {
	if e.Cause == 16 {
		return NormalTerm
	}
	outcome := Refusal(e.Status, e.Cause)
	if outcome == NoAnswer && e.Cause != 19 { // 19 says that a phone has rung in vain
		return Unavailable
	}
	if outcome == Failure && e.Status > 600 {
		return Declined
	}
	return outcome
}
