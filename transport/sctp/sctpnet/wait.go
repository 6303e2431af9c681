package sctpnet

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/waiter"
)

// await calls done until it returns true, waiting for one of events in between.
// It gives up when ctx ends or closed is closed.
func await(ctx context.Context, waiters *waiter.Queue, events waiter.EventMask, closed <-chan struct{}, done func() bool) error {
	entry, ready := waiter.NewChannelEntry(events)
	waiters.EventRegister(&entry)
	defer waiters.EventUnregister(&entry)
	for !done() {
		select {
		case <-ready:
		case <-closed:
			return net.ErrClosed
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// direction is what the reads or the writes of a Conn wait with. Unlike await
// it allocates nothing per call.
type direction struct {
	// turn is held by the one caller that may wait for wake. It is a channel
	// because testing/synctest does not count waiting for a mutex as idle.
	turn  chan struct{}
	wake  chan struct{}
	entry waiter.Entry

	expired atomic.Bool

	mu    sync.Mutex
	timer *time.Timer
}

func (d *direction) init(waiters *waiter.Queue, events waiter.EventMask) {
	d.turn = make(chan struct{}, 1)
	d.entry, d.wake = waiter.NewChannelEntry(events)
	waiters.EventRegister(&d.entry)
}

func (d *direction) enter() { d.turn <- struct{}{} }
func (d *direction) leave() { <-d.turn }

func (d *direction) setDeadline(t time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer != nil {
		d.timer.Stop()
		d.timer = nil
	}
	left := time.Until(t)
	if !t.IsZero() && left <= 0 {
		d.expire()
		return
	}
	d.expired.Store(false)
	if t.IsZero() {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(left, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.timer == timer { // and not one that was stopped too late
			d.expire()
		}
	})
	d.timer = timer
}

func (d *direction) expire() {
	d.expired.Store(true)
	select {
	case d.wake <- struct{}{}:
	default:
	}
}
