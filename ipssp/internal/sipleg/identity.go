package sipleg

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/ipssp/internal/leg"
	"github.com/ginway/ginway/ipssp/internal/sipstack"
	"github.com/ginway/ginway/isup"
)

const anonymousURI = "sip:anonymous@anonymous.invalid"

// party reads an address that names a person, or returns the zero one for an anonymous address.
func (a *Agent) party(uri sipstack.URI) number.Address {
	if p := a.Plan.Parse(string(uri)).Party(); p.Identity() != "" && !strings.EqualFold(p.Host, "anonymous.invalid") && !strings.HasSuffix(strings.ToLower(p.Host), "unknown.invalid") {
		return p
	}
	return number.Address{}
}

// wantsPrivacy follows RFC 3323 §4.2 and RFC 3325 §9.3, and heeds the older ways of asking too.
func wantsPrivacy(m *sipstack.Message) bool {
	for value := range m.List("Remote-Party-ID") {
		if hidden(sipstack.ParseAddress(value).Params) {
			return true
		}
	}
	from := m.Sender
	uri := strings.ToLower(string(from.URI))
	return m.Lists("Privacy", "id") || m.Lists("Privacy", "user") || m.Lists("Privacy", "header") ||
		strings.EqualFold(from.Name, "anonymous") || strings.Contains(uri, ":anonymous@") || strings.Contains(uri, "@anonymous.invalid")
}

// readIdentity takes a trusted peer's word for who calls, and where the call has been.
func (a *Agent) readIdentity(m *sipstack.Message, s *leg.Setup) {
	from := m.Sender
	var asserted number.Address
	for value := range m.List("P-Asserted-Identity") {
		if address := sipstack.ParseAddress(value); asserted.Number == "" {
			asserted, s.CallerName = cmp.Or(a.party(address.URI), asserted), cmp.Or(address.Name, s.CallerName)
		}
	}
	s.Caller, s.CallerName = cmp.Or(asserted, s.Caller, a.party(from.URI)), cmp.Or(s.CallerName, from.Name)
	s.Withheld = s.Withheld || wantsPrivacy(m)
	s.Diversions = fullest(s.Diversions, a.readDiversion(m), a.readHistory(m))
}

// uriOf returns a party's address as a SIP URI.
func (a *Agent) uriOf(party number.Address) string {
	uri := "sip:" + number.Escape(party.User()) + "@"
	if _, ok := sipstack.URI(uri + party.Host).Target(); ok {
		return uri + party.Host
	}
	if party.Number != "" && !party.Short {
		return uri + a.Plan.Hosts[0] + ";user=phone"
	}
	return uri + a.Plan.Hosts[0]
}

// identity returns From, without its tag, and the headers that say who calls. A number that is
// withheld goes only to a peer that keeps privacy, and there only in P-Asserted-Identity.
func (a *Agent) identity(p peer, s *leg.Setup) (from string, headers []sipstack.Header) {
	from = "<sip:unavailable@unknown.invalid>"
	if !s.Caller.IsZero() {
		if from = "<" + a.uriOf(s.Caller) + ">"; s.CallerName != "" {
			from = sipstack.Quote(s.CallerName) + " " + from
		}
		if !s.Withheld || p.keepsPrivacy {
			headers = append(headers, header("P-Asserted-Identity", from))
		}
	}
	if s.Withheld {
		from, headers = `"Anonymous" <`+anonymousURI+">", append(headers, header("Privacy", "id"))
	}
	return from, append(headers, a.history(p, s)...)
}

// otherNumbers are the parameters, beside those that a setup stands for, that hold a number which may be
// withheld: location, called IN, original called IN, generic and charge number (Q.763 table 5).
var otherNumbers = []isup.Code{0x3f, 0x6f, 0x7f, 0xc0, 0xeb}

// iam returns the IAM for a SIP-I body. It keeps from a peer what the headers do.
func (a *Agent) iam(p peer, s *leg.Setup) (isup.IAM, bool) {
	if p.keepsPrivacy {
		return leg.ToIAM(a.Plan, s)
	}
	shown := *s
	shown.Diversions = slices.Clone(s.Diversions)
	for i, d := range shown.Diversions {
		if d.Withheld {
			shown.Diversions[i].From = number.Address{}
		}
	}
	iam, ok := leg.ToIAM(a.Plan, &shown)
	iam.Optional = iam.Optional.Without(otherNumbers...)
	if s.Withheld {
		iam.Calling = &isup.Number{Presentation: isup.Restricted, Screening: isup.NetworkProvided}
	}
	return iam, ok
}

// mayHear reports whether an ISUP message may go to the peer in INFO. Any but these two can hold a number.
func (p peer) mayHear(m isup.Message) bool {
	return m != nil && (p.keepsPrivacy || m.Type() == isup.TypeSUS || m.Type() == isup.TypeRES)
}
