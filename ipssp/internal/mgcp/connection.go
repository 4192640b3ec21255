package mgcp

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/ipssp/internal/media"
	"github.com/ginway/ginway/isup"
)

// A Gateway is one trunk's part of a media gateway. It implements media.Gateway.
type Gateway struct {
	Agent    *Agent
	Endpoint config.EndpointPattern
	// Timeout is how long a call waits for the gateway.
	Timeout time.Duration
}

// Connect implements media.Gateway.
func (g *Gateway) Connect(cic isup.CIC, lost func(error)) media.Connection {
	c := &connection{Gateway: g, endpoint: g.Endpoint.Name(cic), call: fmt.Sprintf("%X", rand.Uint64()), lost: lost}
	if g.Agent.connections == nil {
		g.Agent.connections = map[*connection]struct{}{}
	}
	g.Agent.connections[c] = struct{}{}
	return c
}

// A connection sends one command at a time, since datagrams can overtake each other.
type connection struct {
	*Gateway
	endpoint, call string
	lost           func(error)
	// id is empty until the gateway has made the connection. tried says that it may have done so.
	id    string
	tried bool
	local media.Audio
	// changes holds the command in progress, and then those that wait.
	changes []change
	closed  bool
}

// A change gives the gateway the other party's description, if there is one yet.
type change struct {
	remote *media.Audio
	done   func(error)
}

// maxChanges is how many changes of one connection may wait for the gateway.
const maxChanges = 16

var errBacklog = errors.New("too many changes of one connection wait for the media gateway")

func (c *connection) Offer(done func(media.SDP, error)) {
	c.apply(change{nil, func(err error) {
		if err != nil {
			done("", err)
			return
		}
		// The gateway has described one law and one direction. The answer will change both as it needs.
		offer := media.OfferAt(c.local.Address)
		offer.Events = c.local.Events
		done(offer.SDP(), nil)
	}})
}

func (c *connection) Accept(answer media.SDP, done func(error)) {
	remote, err := answer.Reachable()
	if err != nil {
		done(err)
		return
	}
	c.apply(change{&remote, done})
}

func (c *connection) Answer(offer media.SDP, done func(media.SDP, error)) {
	remote, err := offer.Reachable()
	if err != nil {
		done("", err)
		return
	}
	if slices.Contains(remote.Codecs, media.PCMA) {
		remote.Codecs = []media.Codec{media.PCMA} // the circuit's own law, which the gateway need not convert
	}
	c.apply(change{&remote, func(err error) {
		if err != nil {
			done("", err)
			return
		}
		answer := remote.AnswerAt(c.local.Address)
		if c.local.Events == 0 {
			answer.Events = 0 // the phone must then send its keys as tones
		}
		done(answer.SDP(), nil)
	}})
}

func (c *connection) apply(next change) {
	if len(c.changes) == maxChanges {
		next.done(errBacklog)
		return
	}
	c.changes = append(c.changes, next)
	if len(c.changes) == 1 {
		c.send()
	}
}

// names returns the lines of a command that name the call, and the connection once it has an ID.
func (c *connection) names() []string {
	if c.id == "" {
		return []string{"C: " + c.call}
	}
	return []string{"C: " + c.call, "I: " + c.id}
}

// send creates or modifies the connection, for the first of its changes.
func (c *connection) send() {
	verb := "CRCX"
	if c.id != "" {
		verb = "MDCX"
	}
	// One codec is named, since OsmoMGW takes a list for the name of one.
	codec, mode, sdp := media.PCMA, media.ReceiveOnly, media.SDP("")
	if remote := c.changes[0].remote; remote != nil {
		codec = remote.Codecs[0]
		if remote.Direction != media.Inactive { // not every gateway has that mode, and recvonly is as silent
			mode = remote.Direction.Reverse()
		}
		if !remote.Address.Addr().IsUnspecified() {
			sdp = media.Audio{Address: remote.Address, Codecs: remote.Codecs[:1], Events: remote.Events, Direction: remote.Direction}.SDP()
		}
	}
	c.tried = true
	c.Agent.command(verb, c.endpoint, append(c.names(), "L: p:20, a:"+codec.String(), "M: "+string(mode)), sdp, c.Timeout, c.answered)
}

func (c *connection) answered(m *message, err error) {
	if m != nil && c.id == "" {
		c.id, _, _ = strings.Cut(m.params["I"], " ")
		c.tried = err == nil
	}
	if err == nil && (m.sdp != "" || c.local.Codecs == nil) {
		if local, sdpErr := m.sdp.Reachable(); sdpErr != nil || c.id == "" {
			err = errors.New("the media gateway's answer lacks a connection or a G.711 description")
		} else {
			c.local = local
		}
	}
	done := c.changes[0].done
	c.changes = c.changes[1:]
	if c.closed {
		c.delete()
		return
	}
	if len(c.changes) > 0 {
		c.send()
	}
	done(err)
}

func (c *connection) Close() {
	c.closed = true
	delete(c.Agent.connections, c)
	if len(c.changes) == 0 {
		c.delete()
	}
}

// delete sends DLCX. If CRCX had no answer, it deletes by the call alone.
func (c *connection) delete() {
	if !c.tried {
		return
	}
	c.Agent.command("DLCX", c.endpoint, c.names(), "", patience, func(_ *message, err error) {
		if errors.Is(err, ErrSilent) {
			c.Agent.OnDiscard(err)
		}
	})
}
