// Package registrar knows subscribers by their passwords, and where their phones are (RFC 3261 §10.3).
package registrar

import (
	"cmp"
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/internal/database"
	"github.com/ginway/ginway/internal/loop"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/subscriber"
	"github.com/ginway/ginway/internal/throttle"
	"github.com/ginway/ginway/ipssp/internal/sipstack"
)

// A Binding is one phone. It is stored as JSON, so its field tags are part of the database's format.
type Binding struct {
	Contact sipstack.URI `json:"contact"`
	// Q is the preference in thousandths.
	Q         int                 `json:"q"`
	Expires   time.Time           `json:"expires"`
	Transport config.SIPTransport `json:"transport"`
	// Source is where the registration came from, and Local the socket that it came to.
	Source netip.AddrPort `json:"source"`
	Local  netip.AddrPort `json:"local"`
	// Path is the SIP URI of the node that has that socket. It is empty if that node shared no bindings.
	Path   sipstack.URI `json:"path,omitempty"`
	NAT    bool         `json:"nat,omitempty"`
	Agent  string       `json:"agent,omitempty"`
	CallID string       `json:"call_id"`
	Seq    uint32       `json:"cseq"`
}

const (
	// maxBindings is how many phones a subscriber may have. One more displaces the one that expires first.
	maxBindings = 10
	maxExpiry   = 3600
	maxContact  = 1024
	// maxWriting is how many registrations may wait for the database.
	maxWriting   = 256
	writeTimeout = 10 * time.Second
)

//go:embed migrations
var migrations embed.FS

// A Registrar holds the bindings. Its methods run in the loop, but for Bindings and Registered.
type Registrar struct {
	loop        *loop.Loop
	plan        number.Plan
	subscribers *subscriber.Directory
	table       *database.Table[[]Binding]
	onDiscard   func(error)
	writing     int
	// sharing is nil in a node that is alone.
	sharing *sharing

	guard            throttle.Guard
	key              []byte
	used, usedBefore map[string]uint64
	usedSince        time.Time
}

// Open returns a registrar with the bindings that were stored.
func Open(ctx context.Context, db *database.DB, subscribers *subscriber.Directory, plan number.Plan, l *loop.Loop, onDiscard func(error)) (*Registrar, error) {
	if err := db.Migrate(ctx, "registrar", migrations); err != nil {
		return nil, err
	}
	table, err := database.OpenTable[[]Binding](ctx, db, "registrations", nil)
	if err != nil {
		return nil, err
	}
	subscribers.OnDelete(func(ctx context.Context, id subscriber.ID) error { return table.Put(ctx, string(id), nil) })
	return &Registrar{loop: l, plan: plan, subscribers: subscribers, table: table, onDiscard: onDiscard, key: []byte(sipstack.Token())}, nil
}

// Bindings returns a subscriber's phones that have not expired, the most preferred first.
func (r *Registrar) Bindings(id subscriber.ID, now time.Time) []Binding {
	stored := r.table.Get(string(id))
	if stored == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(*stored), func(b Binding) bool { return !b.Expires.After(now) })
}

// Registered returns the IDs of the subscribers who may have phones, in order.
func (r *Registrar) Registered() []string { return r.table.Keys() }

// Register handles a REGISTER. It answers 200 once the change is on disk.
func (r *Registrar) Register(tx *sipstack.ServerTransaction) {
	m, now := tx.Request, r.loop.Now()
	s := r.Authenticate(tx)
	if s == nil {
		return
	}
	owner := r.plan.Parse(string(sipstack.ParseAddress(m.To).URI))
	owner.Host = "" // phones write the registrar's address in many ways
	wanted, all, err := readContacts(m, r.path(m.Flow.Socket), now)
	switch other := r.subscribers.Find(owner); {
	case other == nil || other.ID != s.ID:
		tx.Respond(sipstack.Response{Status: 403})
	case err != nil:
		tx.Respond(sipstack.Response{Status: 400, Headers: []sipstack.Header{{Name: "Warning", Value: "399 ginway " + sipstack.Quote(err.Error())}}})
	case len(wanted) == 0 && !all:
		tx.Respond(listing(r.Bindings(s.ID, now), now))
	case r.writing >= maxWriting:
		tx.Respond(sipstack.Response{Status: 503, Headers: []sipstack.Header{{Name: "Retry-After", Value: "5"}}})
	default:
		r.writing++
		r.loop.Go(func() func() {
			bindings, err := r.store(s.ID, m, wanted, all, now)
			return func() {
				r.writing--
				if err != nil {
					r.onDiscard(fmt.Errorf("registering %s: %w", s.ID, err))
					tx.Respond(sipstack.Response{Status: 500})
					return
				}
				tx.Respond(listing(bindings, now))
			}
		})
	}
}

// readContacts returns the bindings that a request asks for, or that it wants all removed.
func readContacts(m *sipstack.Message, path sipstack.URI, now time.Time) (wanted []Binding, all bool, err error) {
	for value := range m.List("Contact") {
		contact, seconds := sipstack.ParseAddress(value), m.Number("Expires", maxExpiry)
		if value == "*" && seconds == 0 {
			all = true
			continue
		}
		q, err := strconv.ParseFloat(cmp.Or(contact.Params.Get("q"), "1"), 64)
		if _, ok := contact.URI.Target(); !ok || len(contact.URI) > maxContact || err != nil || !(q >= 0 && q <= 1) {
			return nil, false, errors.New("a Contact is not a SIP address with a q from 0 to 1")
		}
		if n, err := strconv.ParseUint(contact.Params.Get("expires"), 10, 31); err == nil {
			seconds = int(n)
		}
		uri, _ := contact.URI.WithoutHeaders()
		agent := m.Get("User-Agent")
		wanted = append(wanted, Binding{ // with copies, which let the request be freed
			Contact: sipstack.URI(strings.Clone(string(uri))), Q: int(q*1000 + 0.5), Expires: now.Add(time.Duration(min(seconds, maxExpiry)) * time.Second),
			Transport: m.Flow.Socket.Transport, Source: m.Flow.Remote, Local: m.Flow.Socket.Local, Path: path, NAT: m.BehindNAT(),
			Agent: strings.Clone(agent[:min(len(agent), 100)]), CallID: subscriber.Digest(m.CallID), Seq: m.Seq,
		})
	}
	if len(wanted) > maxBindings || (all && len(wanted) > 0) {
		return nil, false, fmt.Errorf("give * alone, or up to %d contacts", maxBindings)
	}
	return wanted, all, nil
}

func (r *Registrar) store(id subscriber.ID, m *sipstack.Message, wanted []Binding, all bool, now time.Time) (bindings []Binding, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	err = r.table.Update(ctx, func(*sql.Tx) (database.Changes[[]Binding], error) {
		bindings = r.Bindings(id, now)
		replaced := func(old Binding) bool {
			return all || slices.ContainsFunc(wanted, func(b Binding) bool { return b.Contact == old.Contact })
		}
		for _, old := range bindings {
			if replaced(old) && old.CallID == subscriber.Digest(m.CallID) && old.Seq >= m.Seq { // steps 6 and 7
				return nil, errors.New("a later request has come already")
			}
		}
		bindings = slices.DeleteFunc(bindings, replaced)
		for _, b := range wanted {
			bindings = with(bindings, b, now)
		}
		if len(bindings) == 0 {
			return database.Changes[[]Binding]{string(id): nil}, nil
		}
		slices.SortStableFunc(bindings, func(a, b Binding) int { return b.Q - a.Q })
		return database.Changes[[]Binding]{string(id): &bindings}, nil
	})
	return bindings, err
}

// with returns bindings with one more, unless that has expired.
func with(bindings []Binding, b Binding, now time.Time) []Binding {
	bindings = slices.DeleteFunc(bindings, func(old Binding) bool { return old.Contact == b.Contact })
	if !b.Expires.After(now) {
		return bindings
	}
	slices.SortStableFunc(bindings, func(a, b Binding) int { return b.Expires.Compare(a.Expires) })
	return append(bindings[:min(len(bindings), maxBindings-1)], b)
}

func listing(bindings []Binding, now time.Time) sipstack.Response {
	r := sipstack.Response{Status: 200, Headers: []sipstack.Header{{Name: "Date", Value: now.UTC().Format("Mon, 02 Jan 2006 15:04:05 GMT")}}}
	for _, b := range bindings {
		value := fmt.Sprintf("<%s>;q=%g;expires=%.0f", b.Contact, float64(b.Q)/1000, max(b.Expires.Sub(now).Seconds(), 1))
		r.Headers = append(r.Headers, sipstack.Header{Name: "Contact", Value: value})
	}
	return r
}
