package sctpnet

import (
	"container/list"
	"sync"

	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp"
)

// writeQueue is where the writes of a Conn wait for room.
//
// A notification does not say whose message has room, so every writer tries
// again. Each wakes the next before it tries. The oldest thus go first, and one
// that is refused, or held up in a link, keeps no other waiting. A writer sleeps
// on if a message like its own, and no larger, has been refused since.
type writeQueue struct {
	deadline deadline
	entry    waiter.Entry

	mu            sync.Mutex
	writers       list.List // of *writer, oldest first
	notifications uint64
	refused       map[class]int // the smallest sizes, since the last notification
}

// class is what decides, beside its size, whether a message has room.
type class struct {
	stream      uint16
	reliability sctp.Reliability
}

// writer is a write that has been refused.
type writer struct {
	class class
	size  int

	place  *list.Element
	wake   chan struct{}
	asleep bool
	seen   uint64 // the notifications before its last try
}

func (q *writeQueue) init(waiters *waiter.Queue) {
	q.deadline.onExpiry = q.notify
	q.entry = waiter.NewFunctionEntry(waiter.WritableEvents, func(waiter.EventMask) { q.notify() })
	waiters.EventRegister(&q.entry)
}

// enter must be followed by a try, since earlier notifications count as seen.
func (q *writeQueue) enter(size int, info sctp.SendInfo) *writer {
	w := &writer{class: class{info.Stream, info.Reliability}, size: size, wake: make(chan struct{}, 1)}
	q.mu.Lock()
	defer q.mu.Unlock()
	w.place, w.seen = q.writers.PushBack(w), q.notifications
	return w
}

func (q *writeQueue) leave(w *writer) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.writers.Remove(w.place)
}

// wait follows a refusal, and returns when another try is worth while.
func (q *writeQueue) wait(w *writer) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if w.seen == q.notifications {
		q.noteRefusalLocked(w)
		w.asleep = true
		q.mu.Unlock()
		<-w.wake
		q.mu.Lock()
		q.wakeFirstLocked(w.place.Next())
	}
	w.seen = q.notifications
}

func (q *writeQueue) notify() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.notifications++
	clear(q.refused)
	q.wakeFirstLocked(q.writers.Front())
}

func (q *writeQueue) noteRefusalLocked(w *writer) {
	if q.refused == nil {
		q.refused = make(map[class]int)
	}
	if !q.hopelessLocked(w) {
		q.refused[w.class] = w.size
	}
}

func (q *writeQueue) hopelessLocked(w *writer) bool {
	size, refused := q.refused[w.class]
	return refused && size <= w.size
}

// wakeFirstLocked wakes the first writer, from a place on, that has slept
// through a notification and may have room.
func (q *writeQueue) wakeFirstLocked(from *list.Element) {
	for place := from; place != nil; place = place.Next() {
		w := place.Value.(*writer)
		if w.asleep && w.seen != q.notifications && !q.hopelessLocked(w) {
			w.asleep = false
			w.wake <- struct{}{}
			return
		}
	}
}
