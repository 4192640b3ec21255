// Package door stands between an HTTP server and its connections, and turns GIN requests away while the node is
// behind. A server cannot do that well by itself: its queue is in the kernel, out of its sight, and by the time
// that a handler runs, half of what a vote costs has been spent.
package door

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/ginway/ginway/internal/overload"
)

// A Door is a listener that has a limited number of connections open. Give its server ConnContext and ConnState.
type Door struct {
	net.Listener
	load *overload.Meter
	line overload.Line
	idle time.Duration
	// places holds a token for each connection.
	places chan struct{}
	closed chan struct{}
	once   sync.Once
}

// New returns a door whose connections may be idle for as long as their server lets them.
func New(l net.Listener, connections int, idle time.Duration, load *overload.Meter) *Door {
	return &Door{Listener: l, load: load, idle: idle, places: make(chan struct{}, connections), closed: make(chan struct{})}
}

// Accept waits for a place, and then for a connection.
func (d *Door) Accept() (net.Conn, error) {
	select {
	case d.places <- struct{}{}:
	case <-d.closed:
		return nil, net.ErrClosed
	}
	c, err := d.Listener.Accept()
	if err != nil {
		<-d.places
		return nil, err
	}
	return &conn{Conn: c, door: d}, nil
}

// Close implements net.Listener.
func (d *Door) Close() error {
	d.once.Do(func() { close(d.closed) })
	return d.Listener.Close()
}

type connKey struct{}

// ConnContext is for an http.Server.
func ConnContext(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, beneath(c))
}

// ConnState is for an http.Server.
func ConnState(c net.Conn, state http.ConnState) {
	if state != http.StateIdle {
		return
	}
	beneath(c).late.Store(false)
	if plain, ok := c.(*conn); ok {
		plain.rest()
	}
}

func beneath(c net.Conn) *conn {
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	return c.(*conn)
}

// TurnAway answers a GIN request with 429 if the node is behind, and reports whether it has. It is for those that
// the door cannot answer itself: the first of a connection, one in TLS, and one of an unusual shape.
func TurnAway(w http.ResponseWriter, r *http.Request) bool {
	c := r.Context().Value(connKey{}).(*conn)
	c.door.load.TakeTurn()
	if !c.mustRefuse() {
		return false
	}
	refuse(w, r)
	return true
}
