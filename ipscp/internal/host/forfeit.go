package host

import (
	"crypto/rand"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/isup"
)

// An answer is what a service has said to a request.
type answer struct {
	service  string
	request  *gin.Request
	response gin.Response
}

func (a *answer) asksForReport() bool {
	return slices.ContainsFunc(a.response.Elements, func(e gin.Element) bool { return e.Report })
}

// forfeit makes the reports for an answer that no call will follow, since its service may have reserved money.
func (h *Host) forfeit(a *answer, why isup.CauseValue) {
	r := a.request
	if r.DryRun || r.CallID == "" || !a.asksForReport() {
		return
	}
	invocations := []gin.Invocation{{Service: a.service, Called: r.Called}}
	walk := gin.NewWalk(func(gin.Address) []gin.Invocation { return invocations })
	walk.Start(r.Called)
	walk.Enter(a.response)
	walk.Meter().Close(gin.Report{
		ID: rand.Text(), CallID: r.CallID, Caller: r.Caller, Withheld: r.Withheld, Network: r.Network,
		Ended: time.Now(), Cause: int(why), EndedBy: gin.ByNode,
	}, h.Report)
}

// A handover follows answers on their way into a loop, which drops them if it has stopped.
type handover struct {
	// deciding counts the services that have been asked, and whose answers have not set out yet.
	deciding atomic.Int32
	// untaken holds each *answer that asks for a report, until its call has it.
	untaken sync.Map
}

// track returns the event that gives a call an answer with take.
func (o *handover) track(a answer, take func()) (event func()) {
	defer o.deciding.Add(-1)
	if !a.asksForReport() {
		return take
	}
	key := new(a)
	o.untaken.Store(key, nil)
	return func() {
		o.untaken.Delete(key)
		take()
	}
}

// lastAnswers is how long a node that stops waits for the services that are deciding.
const lastAnswers = 2 * time.Second

// forfeitUntaken deals with the answers that have come too late for their loops.
func (h *Host) forfeitUntaken() {
	deadline := time.Now().Add(lastAnswers)
	for h.handover.deciding.Load() > 0 && time.Now().Before(deadline) {
		time.Sleep(5 * time.Millisecond)
	}
	for key := range h.handover.untaken.Range {
		h.forfeit(key.(*answer), isup.TemporaryFailure)
		h.handover.untaken.Delete(key)
	}
}
