package sctpnet

import (
	"context"
	"net"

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

// readQueue is where the reads of a Conn wait. Any read can take what has
// arrived, so they take turns. Unlike await it allocates nothing per call.
type readQueue struct {
	deadline deadline
	// turn is held by the one caller that may wait for wake. It is a channel
	// because testing/synctest does not count waiting for a mutex as idle.
	turn  chan struct{}
	wake  chan struct{}
	entry waiter.Entry
}

func (q *readQueue) init(waiters *waiter.Queue) {
	q.turn = make(chan struct{}, 1)
	q.entry, q.wake = waiter.NewChannelEntry(waiter.ReadableEvents)
	q.deadline.onExpiry = func() { q.entry.NotifyEvent(waiter.ReadableEvents) }
	waiters.EventRegister(&q.entry)
}

func (q *readQueue) enter() { q.turn <- struct{}{} }
func (q *readQueue) leave() { <-q.turn }
