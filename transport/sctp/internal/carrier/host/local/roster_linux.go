package local

import (
	"container/list"
	"sync"
	"time"
)

// roster bounds the sockets of one kind, which other processes can make us hold. When
// it is full, the oldest is closed. A sender whose link is closed makes another.
type roster struct {
	limit int
	// grace is how long a socket is safe from that. Newcomers wait meanwhile.
	grace time.Duration

	mu      sync.Mutex
	members list.List // of member, the oldest first
	closed  bool
}

type member struct {
	socket *socket
	since  time.Time
}

// add closes s if the roster is closed. remove may be repeated, and leaves s open.
func (r *roster) add(s *socket) (remove func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.members.Len() >= r.limit {
		oldest := r.members.Front()
		if time.Since(oldest.Value.(member).since) >= r.grace {
			r.members.Remove(oldest).(member).socket.close()
			continue
		}
		r.mu.Unlock()
		time.Sleep(time.Millisecond)
		r.mu.Lock()
	}
	if r.closed {
		s.close()
		return func() {}
	}
	element := r.members.PushBack(member{s, time.Now()})
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.members.Remove(element)
	}
}

func (r *roster) len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.members.Len()
}

// evict closes the oldest member, and reports whether there was one.
func (r *roster) evict() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	oldest := r.members.Front()
	if oldest != nil {
		r.members.Remove(oldest).(member).socket.close()
	}
	return oldest != nil
}

// close closes every member, now and later.
func (r *roster) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	for r.members.Len() > 0 {
		r.members.Remove(r.members.Front()).(member).socket.close()
	}
}
