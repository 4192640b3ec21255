package ipssp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/internal/trace"
	"github.com/ginway/ginway/ipssp/internal/isupleg"
	"github.com/ginway/ginway/ipssp/internal/media"
	"github.com/ginway/ginway/ipssp/internal/mgcp"
	"github.com/ginway/ginway/isup"
)

func (s *Switch) openISUP(ctx context.Context) error {
	c := s.parts.Config
	if c.SS7 == nil {
		return nil
	}
	for i := range c.SS7.Trunks {
		t := &c.SS7.Trunks[i]
		trunk := isupleg.Config{
			TrunkConfig: isup.TrunkConfig{Local: c.SS7.PointCode, Remote: t.PointCode, Circuits: t.Circuits, RequestCaller: t.RequestCaller},
			Name:        t.Name, Timers: map[isup.Timer]time.Duration{}, Plan: c.Numbering, Gateway: media.Fixed(t.RTPOf),
			Loop: s.loop, Network: s.parts.MTP, Switch: s.calls.Arrive, Logger: s.parts.Monitor.Logger, OnDiscard: s.discard,
		}
		for timer, d := range t.Timers {
			trunk.Timers[isup.Timer(timer)] = d
		}
		if t.Overlap != nil {
			trunk.MinDigits, trunk.MaxDigits = t.Overlap.Min, t.Overlap.Max
		}
		if t.MGCP != nil {
			agent, err := s.openGateway(ctx, t.MGCP)
			if err != nil {
				return fmt.Errorf("trunk %s: %w", t.Name, err)
			}
			trunk.Gateway = &mgcp.Gateway{Agent: agent, Endpoint: t.MGCP.Endpoint, Timeout: t.MGCP.Timeout}
		}
		s.trunks = append(s.trunks, isupleg.New(trunk))
		s.calls.Router.Trunks[t.Name] = s.trunks[i]
	}
	return nil
}

// openGateway returns the agent for a media gateway. Trunks that share a gateway share its agent.
func (s *Switch) openGateway(ctx context.Context, c *config.MGCP) (*mgcp.Agent, error) {
	if agent := s.gateways[c.Gateway]; agent != nil {
		return agent, nil
	}
	local, err := net.ResolveUDPAddr("udp", string(cmp.Or(c.Local, ":0")))
	if err != nil {
		return nil, err
	}
	conn, err := (&net.Dialer{LocalAddr: local}).DialContext(ctx, "udp", c.Gateway.String())
	if err != nil {
		return nil, err
	}
	m, here := s.parts.Monitor, conn.LocalAddr().(*net.UDPAddr).AddrPort()
	record := func(message trace.Message) {
		if m.Trace != nil {
			m.Trace(message)
		}
	}
	agent := &mgcp.Agent{Loop: s.loop, OnDiscard: m.Discard("media"), Send: func(data []byte) {
		record(trace.Message{From: here, To: c.Gateway.AddrPort, Data: data})
		_, _ = conn.Write(data) // the transaction repeats it, and reports the silence
	}}
	done := make(chan struct{})
	go func() {
		defer close(done)
		buffer := make([]byte, 1<<16)
		for {
			n, err := conn.Read(buffer)
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err == nil {
				record(trace.Message{Incoming: true, From: c.Gateway.AddrPort, To: here, Data: buffer[:n]})
				s.loop.Do(func() { agent.Receive(string(buffer[:n])) })
			}
		}
	}()
	s.gateways[c.Gateway] = agent
	s.closers = append(s.closers, func() {
		_ = conn.Close()
		<-done
	})
	return agent, nil
}
