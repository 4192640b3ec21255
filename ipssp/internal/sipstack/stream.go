package sipstack

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/ginway/ginway/internal/backlog"
	"github.com/ginway/ginway/internal/config"
	"github.com/ginway/ginway/internal/trace"
)

// Limits on TCP and TLS.
const (
	maxStreams        = 20000
	maxStreamsPerHost = 1024
	// maxUnsent is how many bytes may wait for a peer that is slow to read.
	maxUnsent = 1 << 20
	// stall bounds connecting, a write, and the arrival of a message that has begun.
	stall = 10 * time.Second
	// firstMessage is how long a peer that has connected may say nothing, and idle how long after that.
	firstMessage = 30 * time.Second
	idle         = 2 * time.Hour
)

type streamKey struct {
	transport config.SIPTransport
	remote    netip.AddrPort
}

// A stream is a TCP or TLS connection. Its fields below wake are guarded by the Transports' lock.
type stream struct {
	flow Flow
	// queue watches the connection below TLS, whose reads stop at each record.
	queue *backlog.Run
	wake  chan struct{}

	unsent         []byte
	sent, received uint32
}

var errSlowPeer = errors.New("the peer is not reading")

func (t *Transports) sendOnStream(flow Flow, data []byte) (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.streams[streamKey{flow.Socket.Transport, flow.Remote}]
	if s == nil {
		if s, err = t.open(flow, nil, new(backlog.Run)); err != nil {
			return err
		}
	}
	if len(s.unsent) > maxUnsent {
		return errSlowPeer
	}
	t.trace(trace.Message{Carrier: trace.TCP, From: s.flow.Socket.Local, To: flow.Remote, Data: data, Sent: s.sent, Received: s.received})
	s.unsent, s.sent = append(s.unsent, data...), s.sent+uint32(len(data))
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return nil
}

// open starts a stream on a connection, or on one that it makes if conn is nil. The lock is held.
func (t *Transports) open(flow Flow, conn net.Conn, queue *backlog.Run) (*stream, error) {
	key, host := streamKey{flow.Socket.Transport, flow.Remote}, flow.Remote.Addr()
	if t.stopping.Err() != nil {
		return nil, net.ErrClosed
	}
	if len(t.streams) >= maxStreams || t.perHost[host] >= maxStreamsPerHost {
		return nil, errors.New("too many connections")
	}
	s := &stream{flow: flow, queue: queue, wake: make(chan struct{}, 1)}
	t.streams[key] = s
	t.perHost[host]++
	t.workers.Go(func() {
		err := t.run(s, conn)
		t.mu.Lock()
		if t.streams[key] == s {
			delete(t.streams, key)
		}
		if t.perHost[host]--; t.perHost[host] == 0 {
			delete(t.perHost, host)
		}
		if err == nil && len(s.unsent) > 0 {
			err = io.ErrClosedPipe
		}
		t.mu.Unlock()
		if err != nil && t.stopping.Err() == nil {
			t.Failed(flow, err)
		}
	})
	return s, nil
}

// run carries a stream until it ends. It returns an error if something could not be sent.
func (t *Transports) run(s *stream, conn net.Conn) (err error) {
	if conn == nil {
		if conn, err = t.dial(s); err != nil {
			return err
		}
	}
	reading, stopReading := context.WithCancel(t.stopping)
	defer stopReading()
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(t.stopping, func() { _ = conn.SetDeadline(time.Now().Add(100 * time.Millisecond)) })()
	t.workers.Go(func() {
		defer stopReading()
		t.read(s, conn)
	})
	for over := false; !over && err == nil; {
		select {
		case <-s.wake:
		case <-reading.Done():
			over = true
		}
		t.mu.Lock()
		data := s.unsent
		s.unsent = nil
		t.mu.Unlock()
		if !over {
			err = conn.SetWriteDeadline(time.Now().Add(stall))
		}
		if len(data) > 0 && err == nil {
			_, err = conn.Write(data)
		}
	}
	return err
}

func (t *Transports) dial(s *stream) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(t.stopping, stall)
	defer cancel()
	flow, dialer := s.flow, &net.Dialer{}
	if local := flow.Socket.Local.Addr(); !local.IsUnspecified() {
		dialer.LocalAddr = &net.TCPAddr{IP: local.AsSlice()}
	}
	conn, err := dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(flow.Remote.Addr(), cmp.Or(flow.Redial, flow.Remote.Port())).String())
	if err != nil {
		return nil, err
	}
	if conn = (backlog.Conn{Conn: conn, Run: s.queue}); flow.Socket.Transport != config.TLS {
		return conn, nil
	}
	settings := t.TLS.Clone()
	settings.ServerName = cmp.Or(flow.Host, flow.Remote.Addr().WithZone("").String())
	secure := tls.Client(conn, settings)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secure, nil
}

func (t *Transports) read(s *stream, conn net.Conn) {
	reader := bufio.NewReaderSize(conn, 2048)
	emptyLines := 0
	for wait := firstMessage; ; wait = idle {
		if conn.SetReadDeadline(time.Now().Add(wait)) != nil {
			return
		}
		if _, err := reader.Peek(1); err != nil || conn.SetReadDeadline(time.Now().Add(stall)) != nil {
			return
		}
		data, err := readFrame(reader)
		switch {
		case err != nil:
			t.Receive(s.flow, nil, err)
			return
		case isEmptyLine(data):
			if emptyLines++; emptyLines%2 == 0 {
				_ = t.sendOnStream(s.flow, []byte(pong)) // a peer that misses its pong connects again
			}
		default:
			emptyLines = 0
			t.Behind(s.queue.Next())
			t.mu.Lock()
			t.trace(trace.Message{Carrier: trace.TCP, Incoming: true, From: s.flow.Remote, To: s.flow.Socket.Local, Data: data, Sent: s.received, Received: s.sent})
			s.received += uint32(len(data))
			t.mu.Unlock()
			m, err := Parse(data)
			t.Receive(s.flow, m, err)
		}
	}
}
