package overload

import (
	"sync"
	"time"
)

// calm is how long a Line must have had no late request, for the next to start afresh.
const calm = time.Second

// A Line judges requests that each come on a connection of their own, and so share no queue, by how long they have
// waited. The zero Line is ready for concurrent use.
type Line struct {
	mu sync.Mutex
	// late counts the requests that were late, from first to last.
	late        int
	first, last time.Time
}

// TooLate reports whether a request is to be refused. A pause of the whole process makes many late at once,
// so they must have kept coming for a while.
func (l *Line) TooLate(waited time.Duration) bool {
	if waited <= MaxDelay {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if now.Sub(l.last) > calm {
		l.late, l.first = 0, now
	}
	l.late++
	l.last = now
	return l.late > minCrowd && now.Sub(l.first) > MaxDelay
}
