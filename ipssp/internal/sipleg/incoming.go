package sipleg

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/internal/cause"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/record"
	"github.com/ginway/ginway/ipssp/internal/leg"
	"github.com/ginway/ginway/ipssp/internal/media"
	"github.com/ginway/ginway/ipssp/internal/sipstack"
	"github.com/ginway/ginway/isup"
)

// An incoming leg is a call from a trunk or from a subscriber's phone.
type incoming struct {
	session
	// invite is nil once it has its final response.
	invite *sipstack.ServerTransaction
	// Each of the leg's tags starts with stem. The current one is tag.
	stem, tag string
	forks     int
	// announced is the description that the current early dialog has been given.
	announced media.SDP
	backward  leg.Backward
	reliable  *reliability
}

// reliability is the state of provisional responses for a caller that requires 100rel (RFC 3262 §3).
type reliability struct {
	rseq    int
	pending bool
	// media says that the pending response has a description, so that a 2xx must wait for its PRACK.
	media bool
	// next is the latest signal that waits for that PRACK.
	next *leg.Signal
}

var (
	retrySoon = header("Retry-After", "1")
	congested = status(503, reason(cause.Of(isup.Congestion)), retrySoon)
)

// called returns an INVITE's user part. A call is routed by that, and never relayed to a host that a caller names.
func (a *Agent) called(m *sipstack.Message) number.Address {
	called := a.Plan.Parse(string(m.URI))
	called.Host = ""
	return called
}

func (a *Agent) isEmergency(m *sipstack.Message) bool {
	return m.Method == sipstack.INVITE && a.Plan.IsEmergency(a.called(m))
}

// invited takes an INVITE that starts a dialog.
func (a *Agent) invited(tx *sipstack.ServerTransaction) {
	m := tx.Request
	called := a.called(m)
	if a.Sheds != nil && a.Sheds(called) {
		tx.Reject(congested)
		return
	}
	arrival := &leg.Arrival{Network: gin.SIP, Repeat: m.FromTag + " " + m.CallID, Name: record.Leg{CallID: m.CallID}}
	p, admitted := a.admit(tx, arrival)
	if !admitted {
		return
	}
	body, err := p.read(m.Body)
	if iam, ok := body.isup.(isup.IAM); ok {
		arrival.Setup = leg.FromIAM(a.Plan, &iam)
	}
	if p.trunk != nil {
		a.readIdentity(m, &arrival.Setup)
	}
	arrival.Offer, arrival.Hops = body.sdp, hopsLeft(m)
	arrival.Details = details(m)
	arrival.Called = called
	key := dialogKey{m.CallID, m.FromTag}
	switch {
	case a.incoming[key] != nil: // RFC 3261 §8.2.2.2
		tx.Respond(status(482))
	case errors.Is(err, errMediaType):
		tx.Respond(status(415, accept))
	case err != nil:
		tx.Respond(status(400))
	case arrival.Called.IsZero() || len(arrival.Called.Number) > 1+number.MaxDigits || len(arrival.Called.Dialled) > maxUser:
		tx.Respond(status(484, reason(cause.Of(isup.InvalidNumberFormat))))
	case tooBrief(m):
		tx.Respond(status(422, minSession))
	default:
		l := a.newIncoming(p, key, tx)
		arrival.Leg, l.theirs = l, body.sdp
		l.Listener = a.Switch(arrival)
	}
}

func hopsLeft(m *sipstack.Message) int {
	return min(m.Number("Max-Forwards", leg.MaxHops), leg.MaxHops) - 1
}

func details(m *sipstack.Message) *gin.Details {
	get := func(name string) (all string) {
		for line := range m.Lines(name) {
			if all != "" {
				all += ", "
			}
			if all += line; len(all) > gin.MaxText {
				break
			}
		}
		return gin.Plain(all)
	}
	d := gin.Details{
		Subject: get("Subject"), Organization: get("Organization"), UserAgent: get("User-Agent"),
		Language: get("Accept-Language"), Priority: get("Priority"), Disposition: get("Request-Disposition"),
	}
	if d == (gin.Details{}) {
		return nil
	}
	return new(d)
}

// maxUser is the size in bytes of the longest user name that can be called.
const maxUser = 256

// admit finds out who sent an INVITE, or answers it. A subscriber calls as themselves, whatever the
// request asserts, and may not write another's address in From.
func (a *Agent) admit(tx *sipstack.ServerTransaction, arrival *leg.Arrival) (p peer, ok bool) {
	m := tx.Request
	if t := a.trusting(m.Flow.Remote); t != nil {
		p, arrival.Source = t.peer(), t.Name
		p.nat = m.BehindNAT()
		return p, true
	}
	if a.Registrar == nil {
		tx.Reject(status(403))
		return p, false
	}
	s := a.Registrar.Authenticate(tx)
	if s == nil {
		return p, false
	}
	from := a.party(m.Sender.URI)
	from.Host = ""
	if named := a.Subscribers.Find(from); !from.IsZero() && (named == nil || named.ID != s.ID) {
		tx.Respond(status(403, header("Warning", `399 ginway "From is not your own address"`)))
		return p, false
	}
	arrival.Source, arrival.Caller, arrival.CallerName, arrival.Withheld = string(s.ID), s.Address(), s.Name, wantsPrivacy(m)
	return peer{phone: true, nat: m.BehindNAT()}, true
}

func (a *Agent) newIncoming(p peer, key dialogKey, tx *sipstack.ServerTransaction) *incoming {
	m := tx.Request
	l := &incoming{invite: tx, stem: sipstack.Token()}
	l.tag = l.stem
	l.session = session{
		Port: leg.Port{Loop: a.Loop}, agent: a, peer: p, forget: func() { delete(a.incoming, key) },
		dialog: dialog{
			callID: m.CallID, remote: m.From, remoteTag: m.FromTag, remoteSeq: m.Seq, routes: routeSet(m),
			target: m.Sender.URI, local: m.To + ";tag=" + l.tag,
		},
	}
	l.retarget(a.Stack, p, m)
	if m.Lists("Require", "100rel") {
		l.reliable = &reliability{rseq: rand.N(1 << 30)}
		tx.OnTimeout = func() { l.abandon(cause.Of(isup.TimerExpired), 504) }
	}
	tx.OnCancel = func(cancel *sipstack.Message) { l.abandon(p.causeOf(cancel), 487) }
	a.incoming[key] = l
	return l
}

// abandon ends a call that has not been answered, on the caller's account.
func (l *incoming) abandon(why cause.Cause, code int) {
	l.Emit(leg.Signal{Kind: leg.Release, Cause: why})
	l.refuse(status(code))
}

func (l *incoming) refuse(r sipstack.Response) {
	r.Tag = l.tag
	l.invite.Respond(r)
	l.invite = nil
	l.end()
}

func (l *incoming) Send(s leg.Signal) {
	switch {
	case !l.Admit(s):
	case s.Kind == leg.Release && l.invite != nil:
		r := status(s.Cause.SIP(), reason(s.Cause))
		if r.Body = l.peer.write(content{isup: l.backward.Message(s)}); s.Cause.Value == isup.Congestion {
			r.Headers = append(r.Headers, retrySoon)
		}
		for _, to := range s.Redirect {
			r.Status, r.Headers = min(max(s.Cause.Status, 301), 302), append(r.Headers, header("Contact", "<"+l.agent.uriOf(to)+">"))
		}
		l.refuse(r)
	case s.Kind > leg.Answer:
		l.send(s)
	case s.Kind != leg.Trying && l.invite != nil:
		l.progress(s)
	}
}

func (l *incoming) progress(s leg.Signal) {
	if r := l.reliable; r != nil {
		if r.pending && (s.Kind != leg.Answer || r.media) {
			if r.next != nil && s.Kind != leg.Answer {
				s.Kind, s.Media = max(s.Kind, r.next.Kind), cmp.Or(s.Media, r.next.Media)
			}
			r.next = &s
			return
		}
		if l.theirs == "" && s.Kind != leg.Answer {
			return // the first reliable response would have to make the offer, which waits for the answer
		}
	}
	l.announce(s.Media)
	r := sipstack.Response{Status: 183, Tag: l.tag, Headers: []sipstack.Header{l.contact()}}
	c := content{sdp: s.Media}
	if l.peer.sipI {
		c.isup = l.backward.Message(s)
	}
	if s.Kind == leg.Answer {
		c.sdp = l.announced
		invite := l.invite
		l.invite, l.reliable, l.phase, l.offered, r.Body = nil, nil, answered, l.theirs == "", l.peer.write(c)
		l.succeed(invite, r)
		return
	}
	if r.Body = l.peer.write(c); s.Kind == leg.Alerting {
		r.Status = 180
	}
	if l.reliable == nil {
		l.invite.Respond(r)
		return
	}
	l.reliable.rseq++
	l.reliable.pending, l.reliable.media = true, c.sdp != ""
	r.Headers = append(r.Headers, header("Require", "100rel"), header("RSeq", strconv.Itoa(l.reliable.rseq)))
	l.invite.RespondReliably(r)
}

// announce takes the description for a response. One early dialog can have only one answer
// (RFC 3261 §13.2.1), so another, as after a forward, gets a new dialog, as if the call had forked.
func (l *incoming) announce(sdp media.SDP) {
	if sdp == "" || sdp == l.announced {
		return
	}
	if l.announced != "" {
		l.forks++
		l.tag, l.phase = l.stem+"-"+strconv.Itoa(l.forks), early
		l.local = l.invite.Request.To + ";tag=" + l.tag
	}
	l.announced, l.ours = sdp, sdp
}

func (l *incoming) request(tx *sipstack.ServerTransaction) {
	switch m := tx.Request; {
	case m.Method == sipstack.PRACK:
		l.prack(tx)
	case m.ToTag != l.tag:
		tx.Respond(status(481))
	case !l.inOrder(tx):
	case m.Method == sipstack.BYE && l.invite != nil:
		tx.Respond(status(200))
		l.abandon(l.peer.causeOf(m), 487)
	default:
		l.serve(tx)
	}
}

func (l *incoming) prack(tx *sipstack.ServerTransaction) {
	r, rack := l.reliable, strings.Fields(tx.Request.Get("RAck"))
	if l.invite == nil && len(rack) == 3 {
		tx.Respond(status(200)) // the final response overtook it
		return
	}
	if r == nil || !r.pending || len(rack) != 3 || rack[0] != strconv.Itoa(r.rseq) || rack[1] != strconv.Itoa(int(l.invite.Request.Seq)) {
		tx.Respond(status(481))
		return
	}
	l.invite.Acknowledged()
	if r.pending = false; r.media {
		l.phase = negotiated
	}
	// A PRACK may bring a new offer. It cannot be refused, so it gets the description that is in force.
	var answer content
	if c, _ := l.peer.read(tx.Request.Body); c.sdp != "" && l.phase == negotiated {
		if answer.sdp = l.ours; !c.sdp.Same(l.theirs) {
			l.theirs = c.sdp
			l.relay(c.sdp)
		}
	}
	tx.Respond(sipstack.Response{Status: 200, Body: l.peer.write(answer)})
	if next := r.next; next != nil {
		r.next = nil
		l.progress(*next)
	}
}
