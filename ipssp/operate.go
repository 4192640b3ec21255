package ipssp

import (
	"context"
	"slices"
	"time"

	"github.com/ginway/ginway/internal/api"
	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/internal/monitor"
	"github.com/ginway/ginway/internal/refusal"
	"github.com/ginway/ginway/internal/status"
	"github.com/ginway/ginway/internal/subscriber"
	"github.com/ginway/ginway/ipssp/internal/isupleg"
	"github.com/ginway/ginway/isup"
)

func (s *Switch) usage() (u status.Usage) {
	if u.Calls = s.calls.Active(); s.sip != nil {
		u.Dialogs, u.Transactions = s.sip.Dialogs(), s.sip.Stack.Open()
	}
	for _, t := range s.trunks {
		for _, c := range t.Circuits() {
			if c.Use != isup.Idle && c.Use != isup.Resetting {
				u.Circuits++
			}
		}
	}
	for _, gateway := range s.gateways {
		u.Media += gateway.Busy()
	}
	if s.player != nil {
		u.Media += s.player.Playing()
	}
	return u
}

// Describe fills in the switch's part of a node's status.
func (s *Switch) Describe(n *status.Node) {
	s.loop.Do(func() {
		if n.Usage = s.usage(); s.sip != nil {
			for _, t := range s.sip.AllTrunks() {
				if t.Address != nil {
					n.Trunks = append(n.Trunks, status.Trunk{Name: t.Name, Protocol: "sip", Peer: t.Address.String(), Up: !t.Down()})
				}
			}
		}
		for _, t := range s.trunks {
			counts := map[string]int{}
			for _, c := range t.Circuits() {
				counts[status.Circuit(c).State()]++
			}
			n.Trunks = append(n.Trunks, status.Trunk{Name: t.Name, Protocol: "isup", Peer: t.Remote.String(), Up: !t.Down(), Circuits: counts})
		}
	})
}

func (s *Switch) registerMetrics() {
	gauge := func(name, help string, labels []string, read func(*status.Node, monitor.Emit)) {
		s.parts.Monitor.Gauge(name, help, labels, func(emit monitor.Emit) {
			var n status.Node
			s.Describe(&n)
			read(&n, emit)
		})
	}
	gauge("in_use", "What calls hold now.", []string{"resource"}, func(n *status.Node, emit monitor.Emit) {
		u := n.Usage
		for name, value := range map[string]int{"calls": u.Calls, "sip_dialogs": u.Dialogs, "sip_transactions": u.Transactions, "circuits": u.Circuits, "media": u.Media} {
			emit(float64(value), name)
		}
	})
	gauge("trunk_up", "Whether a trunk's peer can be reached.", []string{"trunk"}, func(n *status.Node, emit monitor.Emit) {
		for _, t := range n.Trunks {
			emit(monitor.Bit(t.Up), t.Name)
		}
	})
	gauge("circuits", "Circuits by their state.", []string{"trunk", "state"}, func(n *status.Node, emit monitor.Emit) {
		for _, t := range n.Trunks {
			for state, count := range t.Circuits {
				emit(float64(count), t.Name, state)
			}
		}
	})
}

func (s *Switch) trunk(name string) (*isupleg.Trunk, error) {
	if i := slices.IndexFunc(s.trunks, func(t *isupleg.Trunk) bool { return t.Name == name }); i >= 0 {
		return s.trunks[i], nil
	}
	return nil, refusal.Missing("ISUP trunk", name)
}

// Circuits describes a trunk's circuits.
func (s *Switch) Circuits(trunk string) (circuits []status.Circuit, err error) {
	t, err := s.trunk(trunk)
	if err != nil {
		return nil, err
	}
	s.loop.Do(func() {
		for _, c := range t.Circuits() {
			circuits = append(circuits, status.Circuit(c))
		}
	})
	return circuits, nil
}

var operations = map[string]func(*isup.Trunk, ...isup.CIC) []isup.Action{
	"block": (*isup.Trunk).Block, "unblock": (*isup.Trunk).Unblock, "reset": (*isup.Trunk).Reset,
}

// Operate blocks, unblocks or resets circuits, given as a list such as 1-15,17.
func (s *Switch) Operate(trunk, operation, circuits string) error {
	t, err := s.trunk(trunk)
	if err != nil {
		return err
	}
	var cics config.Circuits
	if err := cics.UnmarshalText([]byte(circuits)); err != nil {
		return refusal.Invalid("circuits", "%v", err)
	}
	s.loop.Do(func() {
		switch {
		// A range may pass over timeslots that are not circuits, but must hit some that are.
		case !slices.ContainsFunc(cics, func(cic isup.CIC) bool { return t.Has(t.Remote, cic) }):
			err = refusal.Invalid("circuits", "the trunk %s has none of %s", trunk, circuits)
		case operations[operation] == nil:
			err = refusal.Missing("operation", operation)
		default:
			t.Operate(operations[operation], cics)
		}
	})
	return err
}

// Registrations lists one subscriber's phones, or with an empty ID at most limit of everyone's.
func (s *Switch) Registrations(id subscriber.ID, limit int) []subscriber.Phone {
	all := []subscriber.Phone{}
	if s.sip == nil || s.sip.Registrar == nil {
		return all
	}
	ids := []string{string(id)}
	if id == "" {
		ids = s.sip.Registrar.Registered()
	}
	for _, id := range ids {
		for _, b := range s.sip.Registrar.Bindings(subscriber.ID(id), time.Now()) {
			all = append(all, subscriber.Phone{
				Subscriber: id, Contact: string(b.Contact), Q: float64(b.Q) / 1000,
				Source: string(b.Transport) + "://" + b.Source.String(), Agent: b.Agent, Expires: b.Expires,
			})
		}
		if len(all) >= limit {
			return all[:limit]
		}
	}
	return all
}

type trunkPath struct {
	Trunk string `path:"trunk"`
}

type operationInput struct {
	Trunk     string `path:"trunk"`
	Circuits  string `path:"circuits" example:"1-15,17"`
	Operation string `path:"operation" enum:"block,unblock,reset"`
}

type registrationsInput struct {
	Subscriber string `query:"subscriber"`
	Limit      int    `query:"limit" default:"1000" minimum:"1" maximum:"100000"`
}

// Routes adds the switch's routes to the admin API.
func (s *Switch) Routes(a *api.API) {
	api.Route(a, "GET /trunks/{trunk}/circuits", "List an ISUP trunk's circuits", func(_ context.Context, in *trunkPath) (*api.Reply[[]status.Circuit], error) {
		return api.OK(s.Circuits(in.Trunk))
	})
	api.Route(a, "POST /trunks/{trunk}/circuits/{circuits}/{operation}", "Block, unblock or reset circuits", func(_ context.Context, in *operationInput) (*api.None, error) {
		return nil, s.Operate(in.Trunk, in.Operation, in.Circuits)
	})
	api.Route(a, "GET /registrations", "List registered phones", func(_ context.Context, in *registrationsInput) (*api.Reply[[]subscriber.Phone], error) {
		return api.OK(s.Registrations(subscriber.ID(in.Subscriber), in.Limit), nil)
	})
}
