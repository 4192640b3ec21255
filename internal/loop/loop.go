// Package loop runs state machines one event at a time. Whatever runs in a Loop needs no locks of its
// own, sees its events in order, and must not block.
package loop

import (
	"container/heap"
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"
)

// A Loop has no goroutine of its own: an event runs on the goroutine that brings it. Only Do and Await
// may be called from outside, and they may not be called from inside.
type Loop struct {
	mu      sync.Mutex
	onPanic func(error)
	later   []func()
	timers  timerHeap
	alarm   *time.Timer
	// epoch is what timers count from. alarmAt is 0 while the alarm is not set.
	epoch   time.Time
	alarmAt time.Duration
	stopped bool
	// manual is set in a loop that its owner steps by hand.
	manual *Manual
}

// New returns a loop. A panic in an event goes to onPanic, and the loop carries on with the next.
func New(onPanic func(error)) *Loop { return &Loop{onPanic: onPanic, epoch: time.Now()} }

// Do runs an event, and then whatever that put off with Later.
func (l *Loop) Do(event func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.stopped {
		l.finish(event)
	}
}

func (l *Loop) finish(event func()) {
	l.run(event)
	for i := 0; i < len(l.later); i++ { //nolint:intrange // the list grows meanwhile
		l.run(l.later[i])
	}
	clear(l.later)
	l.later = l.later[:0]
}

func (l *Loop) run(event func()) {
	if l.onPanic != nil {
		defer func() {
			if cause := recover(); cause != nil {
				l.onPanic(fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
			}
		}()
	}
	event()
}

// Later runs f once the current event is over, so that a machine is never entered twice at once.
func (l *Loop) Later(f func()) { l.later = append(l.later, f) }

// Go runs work outside the loop, where it may block, and then runs what it returns inside. A panic in
// either goes to onPanic.
func (l *Loop) Go(work func() (then func())) {
	if l.manual != nil {
		l.manual.jobs = append(l.manual.jobs, work)
		return
	}
	go l.run(func() { l.Do(work()) })
}

// Await returns once a condition, which it tests in the loop, holds; or after limit, or when ctx is done.
// It is called from outside.
func (l *Loop) Await(ctx context.Context, limit time.Duration, condition func() bool) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for met := false; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		if l.Do(func() { met = condition() }); met {
			return
		}
	}
}

// Now returns the loop's time.
func (l *Loop) Now() time.Time {
	if l.manual != nil {
		return l.epoch.Add(l.manual.elapsed)
	}
	return time.Now()
}

// Stop cancels every timer. Events after it are dropped.
func (l *Loop) Stop() {
	for _, t := range l.timers {
		*t = Timer{}
	}
	l.stopped, l.timers = true, nil
	if l.alarm != nil {
		l.alarm.Stop()
	}
}

// A Timer runs a function in a loop. The zero Timer is stopped. It must not be copied while it runs.
type Timer struct {
	loop     *Loop // nil unless it runs
	index    int
	due      time.Duration
	duration time.Duration
	expired  func()
}

// Start makes a timer run expired after d, in place of anything that it was set to.
func (l *Loop) Start(t *Timer, d time.Duration, expired func()) {
	l.start(t, l.clock()+d, d, expired)
}

// lazyTick is how late a lazy timer may be.
const lazyTick = 100 * time.Millisecond

// StartLazily is Start for a timer that only tidies up. It may be a little late, so that many share one wake-up.
func (l *Loop) StartLazily(t *Timer, d time.Duration, expired func()) {
	l.start(t, (l.clock() + d + lazyTick - 1).Truncate(lazyTick), d, expired)
}

// clock returns the loop's time in the terms of its timers.
func (l *Loop) clock() time.Duration {
	if l.manual != nil {
		return l.manual.elapsed
	}
	return time.Since(l.epoch)
}

func (l *Loop) start(t *Timer, due, d time.Duration, expired func()) {
	if t.Stop(); l.stopped {
		return
	}
	*t = Timer{loop: l, due: due, duration: d, expired: expired}
	heap.Push(&l.timers, t)
	l.setAlarm()
}

// Stop is final: the function does not run after it.
func (t *Timer) Stop() {
	if t.loop != nil {
		heap.Remove(&t.loop.timers, t.index)
	}
	*t = Timer{}
}

// Running reports whether the timer has been started, and has neither expired nor been stopped.
func (t *Timer) Running() bool { return t.loop != nil }

func (l *Loop) setAlarm() {
	if l.manual != nil || len(l.timers) == 0 || (l.alarmAt != 0 && l.timers[0].due >= l.alarmAt) {
		return
	}
	if l.alarmAt = l.timers[0].due; l.alarm == nil {
		l.alarm = time.AfterFunc(l.alarmAt-l.clock(), l.ring)
	} else {
		l.alarm.Reset(l.alarmAt - l.clock())
	}
}

// maxExpiries is how many timers run before other events get a turn.
const maxExpiries = 256

func (l *Loop) ring() {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.clock()
	for n := 0; n < maxExpiries && len(l.timers) > 0 && l.timers[0].due <= now; n++ {
		l.fire(l.timers[0])
	}
	l.alarmAt = 0
	l.setAlarm()
}

func (l *Loop) fire(t *Timer) {
	expired := t.expired
	t.Stop()
	l.finish(expired)
}

type timerHeap []*Timer

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].due < h[j].due }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index, *h = len(*h), append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return t
}
