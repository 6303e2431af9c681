package main

import (
	"context"
	"sync"
	"sync/atomic"
)

// sessions are the associations or connections that a server has at work. One
// that fails before the interrupt is its peer's business, and only logged.
type sessions struct {
	*process
	running        sync.WaitGroup
	failedShutdown atomic.Bool
}

// start runs work, and then report with its outcome.
func (s *sessions) start(work func() error, report func(error)) {
	s.running.Go(func() {
		err := work()
		if err != nil && s.stop.Err() != nil {
			s.failedShutdown.Store(true)
		}
		report(err)
	})
}

// wait returns the server's outcome, with ungraceful for a failure after the interrupt.
func (s *sessions) wait(ungraceful error) error {
	s.running.Wait()
	if s.abort.Err() == nil && s.failedShutdown.Load() {
		return ungraceful
	}
	return context.Cause(s.abort)
}
