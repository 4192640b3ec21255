package host

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ginway/ginway/gin"
)

// probeInterval is how long a service that has refused a request's Origin is not sent one.
const probeInterval = time.Minute

// A dialect finds out whether a service takes a request's Origin. One that was generated from GIN's first WSDL, and
// validates its requests, does not.
type dialect struct {
	mu sync.Mutex
	// takesOrigin says that the service has answered a request that had one. Its refusals are then about something else.
	takesOrigin bool
	// plainUntil is when the service is next tried with an Origin.
	plainUntil time.Time
}

// invoke asks a service, and if it refuses, perhaps again without the Origin. The callId makes that a repeat.
func (d *dialect) invoke(ctx context.Context, s gin.Service, r gin.Request, now time.Time) (gin.Response, error) {
	d.mu.Lock()
	known := d.takesOrigin
	if !known && now.Before(d.plainUntil) {
		r.Origin = gin.Origin{}
	}
	d.mu.Unlock()
	response, err := s.Invoke(ctx, r)
	if known || r.Origin == (gin.Origin{}) {
		return response, err
	}
	if err == nil {
		d.learn(func() { d.takesOrigin = true })
	}
	if !errors.Is(err, gin.ErrMayBeInvalid) {
		return response, err
	}
	r.Origin = gin.Origin{}
	response, err = s.Invoke(ctx, r)
	if err == nil {
		d.learn(func() { d.plainUntil = now.Add(probeInterval) })
	}
	return response, err
}

func (d *dialect) learn(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}
