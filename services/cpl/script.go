package cpl

import (
	"cmp"
	"time"

	"github.com/ginway/ginway/gin"
)

// A script is a checked CPL script. An action that it lacks is nil.
type script struct{ incoming, outgoing *action }

// An action is the tree for one direction of calls.
type action struct {
	first node
	// places lists every location that the tree names.
	places []gin.Address
	// wait is the shortest timeout of its proxies that have an output for no answer, or zero.
	wait time.Duration
	// dead is the line of an output that no call can take, or zero.
	dead int
}

func (a *action) waits(timeout time.Duration) {
	if timeout > 0 {
		a.wait = min(cmp.Or(a.wait, timeout), timeout)
	}
}

// A node is one of the types below. A nil one leaves the call to the default behaviour (RFC 3880 §10).
type node interface{ isNode() }

type (
	// A choice is any of the switches. The first output that matches is taken.
	choice struct{ outputs []output }
	output struct {
		matches condition
		next    node
	}
	location struct {
		place
		clear bool
		next  node
	}
	lookup struct {
		// source is a URL, or empty for the subscriber's registrations.
		source                     string
		timeout                    time.Duration
		clear                      bool
		success, notFound, failure node
	}
	removal struct {
		// address is nil to remove all.
		address *uri
		next    node
	}
	proxy struct {
		timeout  time.Duration
		recurse  bool
		ordering ordering
		// outputs has a key for each outcome that the script has an output for, or a default.
		outputs map[outcome]node
	}
	redirect struct{ permanent bool }
	reject   struct{ gin.End }
	mailTo   struct {
		to            []string
		subject, body string
		// replyTo is empty if the URL names no address to reply to.
		replyTo string
		next    node
	}
	logEntry struct {
		name, comment string
		next          node
	}
)

// An ordering says how a proxy tries the location set.
type ordering string

const (
	parallel   ordering = "parallel"
	sequential ordering = "sequential"
	firstOnly  ordering = "first-only"
)

func (*choice) isNode()   {}
func (*location) isNode() {}
func (*lookup) isNode()   {}
func (*removal) isNode()  {}
func (*proxy) isNode()    {}
func (*redirect) isNode() {}
func (*reject) isNode()   {}
func (*mailTo) isNode()   {}
func (*logEntry) isNode() {}
