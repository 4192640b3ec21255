package m3ua

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/ginway/ginway/sigtran/mtp3"
	"github.com/ginway/ginway/sigtran/transport"
)

// A conn is a transport.Conn.
type conn interface {
	Read() (transport.Packet, error)
	Write(...transport.Packet) error
	WriteNow(transport.Packet) int
	Behind() time.Duration
	Streams() int
	LocalAddr() netip.AddrPort
	RemoteAddr() netip.AddrPort
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
	Close() error
}

// An association is one connection of a link. One goroutine reads it and handles messages in order;
// another writes its queue, so that a slow peer holds up nobody.
type association struct {
	link *link
	conn conn
	// asp is set where this end initiates, and peer where it answers.
	asp  *asp
	peer *peer
	// unreachable holds the destinations that the peer has reported unavailable.
	unreachable map[mtp3.PointCode]bool
	// origins holds the point codes that the peer has sent from, on a link that reaches several.
	origins map[mtp3.PointCode]bool

	queue queue[queued]
	wake  chan struct{}
	// writing says that the writer has a batch in hand. lastSent is when the latest message was sent or queued.
	writing          bool
	lastSent         time.Time
	ack, beat, audit timer
	deadline         timer
	silentBeats      int
	wasActive        bool
	closing, ended   bool
}

// A queued message keeps its transfer, if it is DATA, so that another link can take it over.
type queued struct {
	packet   transport.Packet
	transfer *transfer
}

func (q queued) size() int { return len(q.packet.Data) }

// maxBatch bounds a write, and so what is in flight when it fails.
const maxBatch = 64

func newAssociation(l *link, conn conn) *association {
	a := &association{
		link: l, conn: conn, wake: make(chan struct{}, 1),
		unreachable: map[mtp3.PointCode]bool{}, origins: map[mtp3.PointCode]bool{},
	}
	if l.server != nil {
		a.peer = l.server.add(a)
	} else {
		a.asp = &asp{link: &l.Link, pointCode: l.node.config.PointCode, context: l.RoutingContext}
	}
	return a
}

func (a *association) state() State {
	if a.asp != nil {
		return a.asp.state()
	}
	return a.peer.state
}

func (a *association) context() *uint32 {
	if a.asp != nil {
		return a.asp.context
	}
	return a.peer.context
}

// A claim says how well an association suits a destination. Where a link reaches several point codes,
// each may be a different peer's.
type claim uint8

const (
	noClaim    claim = iota
	othersPeer       // it has sent from other point codes only
	silentPeer       // it has sent nothing
	ownPeer          // it has registered the destination, or sent from it
)

func (a *association) claimOn(destination mtp3.PointCode) claim {
	switch {
	case a.state() != Active || a.unreachable[destination]:
		return noClaim
	case a.peer != nil && len(a.peer.keys) > 0:
		if slices.Contains(a.peer.keys, destination) {
			return ownPeer
		}
		return noClaim
	case a.origins[destination]:
		return ownPeer
	case len(a.origins) == 0:
		return silentPeer
	}
	return othersPeer
}

// run reads until the association ends.
func (a *association) run() {
	n := a.link.node
	n.workers.Go(a.write)
	for {
		p, err := a.conn.Read()
		if err != nil {
			n.update(func() { a.readFailed(err) })
			return
		}
		if behind := a.conn.Behind(); behind > 0 && n.config.OnBacklog != nil {
			n.config.OnBacklog(behind)
		}
		var user mtp3.User
		m, err := Decode(p.Data)
		n.update(func() { user = a.receive(p, &m, err) })
		if user != nil {
			user.Transfer(m.Data)
		}
	}
}

func (a *association) readFailed(err error) {
	if errors.Is(err, transport.ErrFraming) {
		a.link.node.discard(a.link, err)
		a.send(Message{Kind: ERR, Error: ProtocolError})
		a.finish()
		return
	}
	a.end(err)
}

func (a *association) write() {
	n := a.link.node
	batch := make([]transport.Packet, 0, maxBatch)
	for range a.wake {
		for batch = a.take(batch[:0]); len(batch) > 0; batch = a.take(batch[:0]) {
			err := a.conn.SetWriteDeadline(time.Now().Add(n.config.Timers.Stall))
			if err == nil {
				err = a.conn.Write(batch...)
			}
			if err != nil {
				n.update(func() { a.end(err) })
			}
		}
	}
}

// take moves the head of the queue to batch. It ends a closing association whose queue has run dry.
func (a *association) take(batch []transport.Packet) []transport.Packet {
	a.link.node.update(func() {
		for len(batch) < maxBatch && len(a.queue.items) > 0 {
			q := a.queue.pop()
			batch = append(batch, q.packet)
			if q.transfer != nil {
				a.link.sent++
			}
		}
		if a.writing = len(batch) > 0; !a.writing && a.closing {
			a.end(nil)
		}
	})
	return batch
}

func (a *association) enqueue(q queued, reserve int) error {
	if a.ended || !a.queue.hasRoom(q.size(), reserve) {
		return fmt.Errorf("link %s: %w", a.link.Name, mtp3.ErrCongested)
	}
	if trace := a.link.node.config.OnMessage; trace != nil {
		trace(a.conn.LocalAddr(), a.conn.RemoteAddr(), q.packet)
	}
	if !a.writeNow(&q) {
		a.queue.push(q)
		a.wakeWriter()
	}
	a.lastSent = time.Now()
	return nil
}

// burstGap is the pause that ends a burst of messages.
const burstGap = 30 * time.Microsecond

// writeNow spares a lone message the waking of the writer, which costs as much as the write. Those of a burst
// go to the writer, to share one. It reports whether all was written, and else leaves the rest in q.
func (a *association) writeNow(q *queued) (done bool) {
	if a.writing || len(a.queue.items) > 0 || time.Since(a.lastSent) < burstGap {
		return false
	}
	n := a.conn.WriteNow(q.packet)
	if q.packet.Data = q.packet.Data[n:]; len(q.packet.Data) > 0 {
		return false
	}
	if q.transfer != nil {
		a.link.sent++
	}
	return true
}

func (a *association) wakeWriter() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

// send queues a message other than DATA, on stream 0 (RFC 4666 §1.4.7).
func (a *association) send(m Message) {
	p := transport.Packet{Data: m.Append(nil)}
	if err := a.enqueue(queued{packet: p}, managementReserve); err != nil {
		a.link.node.discard(a.link, fmt.Errorf("%s: %w", m.Kind, err))
	}
}

func (a *association) sendInContext(m Message) {
	m.NetworkAppearance, m.RoutingContexts = a.link.NetworkAppearance, contexts(a.context())
	a.send(m)
}

// transfer queues DATA on the stream that its SLS selects.
func (a *association) transfer(t transfer) error {
	m := Message{Kind: DATA, NetworkAppearance: a.link.NetworkAppearance, RoutingContexts: contexts(a.context()), Data: t.Message}
	p := transport.Packet{Data: m.Append(make([]byte, 0, 48+len(t.Data)))}
	if streams := a.conn.Streams(); streams > 1 {
		p.Stream = uint16(1 + int(t.SLS)%(streams-1))
	}
	// The caller's bytes may change, so the transfer keeps the copy that ends the packet.
	end := len(p.Data) - (-len(t.Data) & 3)
	t.Data = p.Data[end-len(t.Data) : end]
	return a.enqueue(queued{p, &t}, 0)
}

// request sends the ASP's outstanding request, if it has one, and times the answer.
func (a *association) request() {
	a.ack.stop()
	if m, ok := a.asp.request(); ok {
		a.send(m)
	}
	a.link.review()
}

// review brings the association's seat and timers into line with its machine.
func (a *association) review() {
	l, n := a.link, a.link.node
	active := a.state() == Active
	if active {
		l.seat(a)
	} else if a.wasActive {
		clear(a.unreachable) // an ASP that is not active hears of no changes
	}
	a.wasActive = active
	if a.closing {
		a.stopTimers()
		return
	}
	a.ack.keep(a.asp != nil && a.asp.awaiting(), n, n.config.Timers.Ack, a.request)
	a.beat.keep(l.Heartbeat > 0 && a.state() != Down, n, l.Heartbeat, a.heartbeat)
	a.audit.keep(active && len(a.unreachable) > 0, n, n.config.Timers.Audit, a.auditUnreachable)
}

func (a *association) stopTimers() {
	a.ack.stop()
	a.beat.stop()
	a.audit.stop()
}

// heartbeat follows §4.3.4.6.
func (a *association) heartbeat() {
	a.silentBeats++
	if a.silentBeats > 2 {
		a.end(errors.New("the peer does not answer heartbeats"))
		return
	}
	a.send(Message{Kind: BEAT})
	a.link.review()
}

// close starts an orderly end: ASP Down where this end is an ASP that is up, and then the rest of the queue.
func (a *association) close() {
	if err := a.conn.SetReadDeadline(time.Now().Add(closeWait)); err != nil || a.asp == nil || a.state() == Down {
		a.finish()
		return
	}
	a.asp.phase = goingDown
	a.request()
}

// finish ends the association once its queue is written, or after closeWait.
func (a *association) finish() {
	if !a.ended && !a.closing {
		a.closing = true
		a.link.review()
		a.deadline.start(a.link.node, closeWait, func() { a.end(nil) })
		a.wakeWriter()
	}
}

// end closes the association and gives its unsent DATA to other links. A nil cause is an orderly end.
func (a *association) end(cause error) {
	if a.ended {
		return
	}
	l := a.link
	a.ended = true
	a.stopTimers()
	a.deadline.stop()
	close(a.wake)
	_ = a.conn.Close()
	if cause != nil && l.node.stopping.Err() == nil {
		l.node.config.Logger.Warn("association lost", "link", l.Name, "peer", a.conn.RemoteAddr(), "error", cause)
	}
	l.remove(a)
	l.review()
	var unsent []transfer
	for _, q := range a.queue.drain() {
		if q.transfer != nil {
			unsent = append(unsent, *q.transfer)
		}
	}
	l.node.reroute(l, unsent)
}
