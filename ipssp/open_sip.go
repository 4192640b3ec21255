package ipssp

import (
	"context"
	"fmt"

	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/internal/subscriber"
	"github.com/ginway/ginway/ipssp/internal/call"
	"github.com/ginway/ginway/ipssp/internal/registrar"
	"github.com/ginway/ginway/ipssp/internal/sipleg"
	"github.com/ginway/ginway/ipssp/internal/sipstack"
)

// transactionsPerCall is the room for SIP transactions, each of which is kept for up to 32 s, for each call
// that the node may have.
const transactionsPerCall = 5

func (s *Switch) openSIP(ctx context.Context) (err error) {
	c, m := s.parts.Config, s.parts.Monitor
	if c.SIP == nil {
		return nil
	}
	stack := &sipstack.Stack{Loop: s.loop, MaxTransactions: max(transactionsPerCall*c.Calls.Limit, 10_000), OnDiscard: m.Discard("sip")}
	s.transports = &sipstack.Transports{
		Receive: func(flow sipstack.Flow, message *sipstack.Message, fault error) {
			s.loop.Do(func() { stack.Receive(flow, message, fault) })
		},
		Failed: func(flow sipstack.Flow, why error) { s.loop.Do(func() { stack.Failed(flow, why) }) },
		Trace:  m.Trace, Behind: s.parts.Load.Behind,
	}
	stack.Network = s.transports
	if c.SIP.TLS != nil {
		if s.transports.TLS, err = c.SIP.TLS.Load(); err != nil {
			return fmt.Errorf("sip.tls: %w", err)
		}
	}
	s.closers = append(s.closers, s.transports.Close)
	if err := s.transports.Listen(ctx, c.SIP.Listen, c.SIP.Advertise); err != nil {
		return err
	}
	agent := sipleg.Config{
		Loop: s.loop, Stack: stack, Plan: c.Numbering, Trunks: c.SIP.Trunks, SessionTimer: c.SIP.SessionTimer,
		Subscribers: s.parts.Subscribers, Limits: c.Calls, Switch: s.calls.Arrive, Sheds: s.calls.Sheds, Logger: m.Logger,
	}
	if s.parts.Database != nil {
		if agent.Registrar, err = registrar.Open(ctx, s.parts.Database, s.parts.Subscribers, c.Numbering, s.loop, stack.OnDiscard); err != nil {
			return err
		}
		if c.Database.URL != "" {
			if err := agent.Registrar.Share(ctx, s.parts.Database, c.SIP.Path); err != nil {
				return err
			}
		}
		s.calls.Router.Phones = s.phones
	}
	s.sip = sipleg.New(agent)
	s.calls.Router.Address = s.sip.DialAddress
	for _, t := range s.sip.AllTrunks() {
		s.calls.Router.Trunks[t.Name] = t
	}
	return nil
}

// phones groups a subscriber's bindings by their preference.
func (s *Switch) phones(id subscriber.ID) (groups [][]call.Phone) {
	bindings := s.sip.Registrar.Bindings(id, s.loop.Now())
	for i, b := range bindings {
		if i == 0 || b.Q != bindings[i-1].Q {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], call.Phone{Name: string(b.Contact), Dial: s.sip.PhoneAnywhere(id, b)})
	}
	return groups
}

// SIPAddresses returns the addresses that the switch listens on, with their real ports.
func (s *Switch) SIPAddresses() (addresses []config.SIPAddress) {
	if s.transports == nil {
		return nil
	}
	for i, socket := range s.transports.Sockets() {
		a := s.parts.Config.SIP.Listen[i]
		a.Port = socket.Local.Port()
		addresses = append(addresses, a)
	}
	return addresses
}
