// Package feature is the frame for subscribers' features. It stores their settings, gives each its routes
// and its place in a call, and checks them against each other when they are saved.
package feature

import (
	"context"
	"database/sql"
	"embed"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/internal/api"
	"github.com/ginway/ginway/internal/class"
	"github.com/ginway/ginway/internal/database"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/subscriber"
)

// A Call is a request, as a feature of one subscriber sees it.
type Call struct {
	gin.Request
	// Owner is whose feature it is: the caller's or the called subscriber's.
	Owner    *subscriber.Subscriber
	From, To number.Address
}

// ShownCaller returns the caller as the called subscriber may be told of them.
func (c *Call) ShownCaller() string {
	switch {
	case c.Withheld:
		return "a withheld number"
	case c.From.IsZero():
		return "an unknown number"
	}
	return c.From.String()
}

// A Use is one thing that a subscriber's settings do.
type Use struct {
	Category Category
	// Forwards lists where it can send a call.
	Forwards []Forward
	// Ring is how long it lets the subscriber's phones ring, if it says.
	Ring time.Duration
	// Wait is the least that a script lets any destination ring before it does something else, if it says.
	Wait time.Duration
	// Dead describes each of its own branches that no call can take.
	Dead []string
	// Bars reports whether it keeps the subscriber from calling an address. It may be nil.
	Bars func(number.Address) bool
}

// A Forward is a destination of a Use.
type Forward struct {
	To gin.Address
	// Always says that every call goes there.
	Always bool
}

// A Kind is a feature, whose settings are a T. They are stored as JSON, so the field tags of T are part
// of the database's format.
type Kind[T any] struct {
	// Name is that of its route, and its key among a subscriber's stored settings. Summary describes the route.
	Name, Summary string
	// Check refuses settings, or puts them in their usual form.
	Check func(*subscriber.Subscriber, *T) error
	Uses  func(*T) []Use
	// Boxes says what it does in a call, by the category whose place that takes. A box is invoked only
	// for a subscriber whose settings have a Use of its category.
	Boxes Boxes[T]

	set *Set
}

// Boxes are a kind's parts in a call.
type Boxes[T any] map[Category]func(context.Context, *Call, *T) (gin.Response, error)

// settings is one subscriber's: each kind's JSON by its name, and what has been read of that.
type settings struct {
	Kinds  map[string]json.RawMessage `json:"kinds"`
	parsed sync.Map
	uses   []Use
	once   sync.Once
}

// A Set is a node's features, and everyone's settings.
type Set struct {
	Plan        number.Plan
	Subscribers *subscriber.Directory
	Classes     *class.Classes

	api      *api.API
	table    *database.Table[settings]
	verdicts map[pair]Rule
	kinds    map[string]func(*settings) []Use
	boxes    Boxes[settings]
}

//go:embed migrations
var migrations embed.FS

// Open returns a set with no kinds yet. overrides replace the built-in verdicts on their pairs.
func Open(ctx context.Context, db *database.DB, subscribers *subscriber.Directory, plan number.Plan, a *api.API, overrides []Rule) (s *Set, err error) {
	s = &Set{Plan: plan, Subscribers: subscribers, api: a, kinds: map[string]func(*settings) []Use{}, boxes: Boxes[settings]{}}
	if s.verdicts, err = verdictsWith(overrides); err != nil {
		return nil, err
	}
	if err := db.Migrate(ctx, "feature", migrations); err != nil {
		return nil, err
	}
	if s.table, err = database.OpenTable[settings](ctx, db, "subscriber_features", nil); err != nil {
		return nil, err
	}
	subscribers.OnDelete(func(ctx context.Context, id subscriber.ID) error { return s.table.Put(ctx, string(id), nil) })
	s.routes()
	return s, nil
}

// Add makes a kind part of a set, with the routes for its settings unless it has no Summary.
func (k *Kind[T]) Add(s *Set) *Kind[T] {
	k.set = s
	s.kinds[k.Name] = func(all *settings) []Use {
		if v := k.of(all); v != nil {
			return k.Uses(v)
		}
		return nil
	}
	for category, box := range k.Boxes {
		s.boxes[category] = func(ctx context.Context, c *Call, all *settings) (gin.Response, error) { return box(ctx, c, k.of(all)) }
	}
	if k.Summary != "" {
		k.routes()
	}
	return k
}

func (k *Kind[T]) of(all *settings) *T {
	if all == nil || all.Kinds[k.Name] == nil {
		return nil
	}
	v, ok := all.parsed.Load(k.Name)
	if !ok {
		read := new(T)
		_ = json.Unmarshal(all.Kinds[k.Name], read) // it was written from a T
		v, _ = all.parsed.LoadOrStore(k.Name, read)
	}
	return v.(*T)
}

// Get returns a subscriber's settings, which must not be changed, or nil.
func (k *Kind[T]) Get(id subscriber.ID) *T { return k.of(k.set.table.Get(string(id))) }

func (s *Set) usesOf(all *settings) []Use {
	if all == nil {
		return nil
	}
	all.once.Do(func() {
		for _, name := range slices.Sorted(maps.Keys(all.Kinds)) {
			if uses := s.kinds[name]; uses != nil {
				all.uses = append(all.uses, uses(all)...)
			}
		}
	})
	return all.uses
}

// Save stores a subscriber's settings, or removes them if v is nil, and returns what there is to say
// about their features. Settings that bring in a new refused interaction are not stored.
func (k *Kind[T]) Save(ctx context.Context, id string, v *T) (findings []Finding, err error) {
	s := k.set
	owner, err := s.Subscribers.Need(id)
	if err == nil && v != nil && k.Check != nil {
		err = k.Check(owner, v)
	}
	if err != nil {
		return nil, err
	}
	err = s.table.Update(ctx, func(*sql.Tx) (database.Changes[settings], error) {
		old, next := s.table.Get(string(owner.ID)), &settings{Kinds: map[string]json.RawMessage{}}
		if old != nil {
			maps.Copy(next.Kinds, old.Kinds)
		}
		if delete(next.Kinds, k.Name); v != nil && len(k.Uses(v)) > 0 {
			if next.Kinds[k.Name], err = json.Marshal(v); err != nil {
				return nil, err
			}
		}
		before := s.check(owner, s.usesOf(old))
		findings = s.check(owner, s.usesOf(next))
		for _, f := range findings {
			if f.Verdict == Refused && !slices.Contains(before, f) {
				return nil, f.refusal()
			}
		}
		return database.Changes[settings]{string(owner.ID): next}, nil
	})
	return findings, err
}

// A Box is one feature's part in a call, as a GIN service.
type Box struct {
	Category Category
	set      *Set
}

// Boxes returns the boxes in the order that a call passes them.
func (s *Set) Boxes() (all []Box) {
	for _, category := range Order {
		if s.boxes[category] != nil {
			all = append(all, Box{category, s})
		}
	}
	return all
}

// owner returns whose feature the box would be in a call, and their settings if they use it.
func (b Box) owner(caller, called number.Address) (*subscriber.Subscriber, *settings) {
	if b.Category.OfCaller() {
		called = caller
	}
	owner := b.set.Subscribers.Find(called)
	if owner == nil {
		return nil, nil
	}
	all := b.set.table.Get(string(owner.ID))
	if !slices.ContainsFunc(b.set.usesOf(all), func(u Use) bool { return u.Category == b.Category }) {
		return owner, nil
	}
	return owner, all
}

// Claims reports whether the box has something to do in a call.
func (b Box) Claims(caller, called number.Address) bool {
	_, all := b.owner(caller, called)
	return all != nil
}

// Invoke implements gin.Service. For a subscriber who does not use the feature, it is transparent.
func (b Box) Invoke(ctx context.Context, r gin.Request) (gin.Response, error) {
	c := &Call{Request: r, From: b.set.Plan.Parse(string(r.Caller)).Party(), To: b.set.Plan.Parse(string(r.Called))}
	owner, all := b.owner(c.From, c.To)
	if c.Owner = owner; all == nil || b.set.Plan.IsEmergency(c.To) {
		return gin.Response{}, nil
	}
	response, err := b.set.boxes[b.Category](ctx, c, all)
	return b.set.LeaveOutVoicemail(c, response), err
}
