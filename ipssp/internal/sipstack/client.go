package sipstack

type clientKey struct {
	branch string
	method Method
}

// A ClientTransaction is a request that went out (RFC 3261 §17.1).
type ClientTransaction struct {
	retransmitter
	key   clientKey
	state state
	// request is kept until the final response, without its body, for CANCEL and ACK.
	request *Request
	hear    func(*Message)
	// cancel holds the headers of a CANCEL that waits for a provisional response (§9.1).
	cancel *[]Header
	// limited keeps the timeout running after a provisional response.
	limited bool
}

// Send starts a transaction. hear, which may be nil, gets each provisional response and then a final
// one, never before Send returns. For an INVITE it gets every 2xx, and must acknowledge each.
func (s *Stack) Send(flow Flow, r Request, hear func(*Message)) *ClientTransaction {
	return s.start(flow, r, newBranch(), hear)
}

func (s *Stack) start(flow Flow, r Request, branch string, hear func(*Message)) *ClientTransaction {
	if hear == nil {
		hear = func(*Message) {}
	}
	tx := &ClientTransaction{
		retransmitter: retransmitter{stack: s, flow: flow, message: r.encode(flow, branch)},
		key:           clientKey{branch, r.Method}, request: &r, hear: hear,
	}
	r.Headers, r.Body = nil, Body{}
	if s.clients == nil {
		s.clients = map[clientKey]*ClientTransaction{}
	}
	s.clients[tx.key] = tx
	s.open++
	switch sent := s.transmit(flow, tx.message); {
	case !sent:
		s.Loop.Later(func() { tx.fail(503) })
	case flow.Reliable():
	case r.Method == INVITE:
		tx.repeatAfter(t1, Timeout) // timer A
	default:
		tx.repeatAfter(t1, t2) // timer E
	}
	tx.awaitFinal() // timers B and F
	return tx
}

func (tx *ClientTransaction) awaitFinal() {
	tx.stack.Loop.Start(&tx.deadline, Timeout, func() { tx.fail(408) })
}

// Acknowledge sends the ACK for a 2xx, and returns a function that sends it again.
func (s *Stack) Acknowledge(flow Flow, r Request) (again func()) {
	message := r.encode(flow, newBranch())
	again = func() { s.transmit(flow, message) }
	again()
	return again
}

func (tx *ClientTransaction) fail(status int) {
	if tx.state < completed {
		hear := tx.hear
		tx.Abandon()
		hear(&Message{Method: tx.key.method, Status: status, Local: true, Flow: tx.flow})
	}
}

func (tx *ClientTransaction) terminate() {
	tx.stop()
	tx.state, tx.message, tx.request, tx.hear = terminated, nil, nil, nil
	delete(tx.stack.clients, tx.key)
}

func (tx *ClientTransaction) receive(m *Message) {
	hear, invite := tx.hear, tx.key.method == INVITE
	switch {
	case tx.state == completed && m.Status >= 300:
		tx.resend() // the ACK
		return
	case tx.state == completed:
		if m.Status < 200 {
			return
		}
	case m.Status < 200:
		tx.proceed(invite)
	case !invite:
		tx.stack.open-- // a stray copy of the response does no harm, so there is no timer K
		tx.terminate()
	default:
		tx.stop()
		tx.stack.open--
		tx.message = nil
		if m.Status >= 300 { // §17.1.1.3
			tx.request.Method, tx.request.To = ACK, m.To
			tx.message = tx.request.encode(tx.flow, tx.key.branch)
			tx.resend()
		}
		tx.state, tx.request = completed, nil
		tx.stack.Loop.StartLazily(&tx.deadline, Timeout, tx.terminate) // timers D and M
	}
	hear(m)
}

func (tx *ClientTransaction) proceed(invite bool) {
	if tx.state != calling {
		return
	}
	tx.state = proceeding
	if !invite {
		if !tx.flow.Reliable() {
			tx.repeatAfter(t2, t2)
		}
		return
	}
	tx.repeat.Stop()
	tx.message = nil
	if !tx.limited {
		tx.deadline.Stop()
	}
	if tx.cancel != nil {
		tx.Cancel(*tx.cancel...)
	}
}

// Limit makes an INVITE time out even after a provisional response. A re-INVITE has no ring timer to end it.
func (tx *ClientTransaction) Limit() { tx.limited = true }

// Cancel asks for an INVITE to be given up. Its final response still comes, or is made up in time.
func (tx *ClientTransaction) Cancel(headers ...Header) {
	switch tx.state {
	case calling:
		tx.cancel = &headers
	case proceeding:
		r := *tx.request
		r.Method, r.Headers = CANCEL, headers
		tx.stack.start(tx.flow, r, tx.key.branch, nil)
		tx.awaitFinal()
	}
}

// Abandon ends a transaction whose answer no longer matters. Its user hears nothing more.
func (tx *ClientTransaction) Abandon() {
	if tx.state < completed {
		tx.stack.open--
		tx.terminate()
	}
}
