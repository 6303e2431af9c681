package sim

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// scheduler is a host's core.Runtime, on the world's alarms.
type scheduler struct {
	w    *world
	node *node

	timers  []*timer // the first is that of the node's association
	ticking bool     // it has just fired
	// held counts the goroutines that have yet to start, or that wait in the carrier.
	// What they will transmit is still in the engine.
	held int
	// used says that the core has run since the last audit.
	used bool
}

func (s *scheduler) Now() mono.Time {
	s.used = true
	return s.w.now
}

func (s *scheduler) Go(f func()) {
	s.held++
	s.w.startWithin(s.node.machine.lag, func() {
		s.held--
		f()
	})
}

func (s *scheduler) AfterFunc(d time.Duration, f func()) core.Timer {
	t := &timer{w: s.w}
	t.ofHost, t.action = true, func() {
		s.ticking = t == s.timers[0] && s == &s.node.host.scheduler && s.node.assoc != nil
		f()
		s.checkTick()
	}
	s.timers = append(s.timers, t)
	t.Reset(d)
	return t
}

// checkTick is for the first sign of the core after it has called Tick. What it sends
// then may rightly make a timer due.
func (s *scheduler) checkTick() {
	if n := s.node; s.ticking && n.assoc.Deadline().Due(s.w.now) {
		s.w.failf("%s: Tick left a timer due\n%v", n.name, n)
	}
	s.ticking = false
}

// sleepUntil blocks the calling goroutine, while the rest of the world goes on.
func (s *scheduler) sleepUntil(at mono.Time) {
	s.held++
	s.w.sleepUntil(at)
	s.held--
	s.used = true
}

// nextTimer returns when the first timer fires, or mono.Never.
func (s *scheduler) nextTimer() (at mono.Time) {
	for _, t := range s.timers {
		if t.Queued() {
			at = mono.Earliest(at, t.at)
		}
	}
	return at
}

type timer struct {
	w *world
	alarm
}

func (t *timer) Stop() bool {
	pending := t.Queued()
	t.w.alarms.Remove(&t.alarm)
	return pending
}

func (t *timer) Reset(d time.Duration) {
	t.Stop()
	t.w.schedule(&t.alarm, d)
}
