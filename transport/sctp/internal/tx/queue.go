package tx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
	"github.com/netsctp/netsctp/transport/sctp/internal/streams"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// stream is the queue of one outbound stream.
type stream struct {
	heap.Place
	head, tail *Message
	abandons   *AbandonCounts
	nextSSN    wire.SSN
}

// Precedes is the scheduler: first come, first served.
func (s *stream) Precedes(other *stream) bool { return s.head.serial < other.head.serial }

// queue holds the messages that still have bytes without a TSN.
type queue struct {
	streams streams.Table[stream]
	waiting heap.Heap[*stream] // the streams that have a message
	written uint64
	bytes   int
}

func (q *queue) empty() bool { return q.waiting.Len() == 0 }

func (q *queue) push(m *Message) {
	q.written++
	q.bytes += m.uncut()
	m.serial = q.written
	s := q.streams.Get(m.Stream)
	if s.head == nil {
		s.head, s.tail = m, m
		q.waiting.Push(s)
		return
	}
	m.previous, s.tail.next, s.tail = s.tail, m, m
}

// front returns the message whose turn it is, or nil.
func (q *queue) front() *Message {
	if q.empty() {
		return nil
	}
	return q.waiting.Top().head
}

// take cuts n bytes off the front message and returns where they start.
func (q *queue) take(n int) (offset int) {
	s := q.waiting.Top()
	m := s.head
	if m.cut == 0 && !m.Unordered {
		m.ssn = s.nextSSN
		s.nextSSN++
	}
	offset = m.cut
	q.bytes -= n
	if m.cut += n; m.uncut() == 0 {
		q.pop()
	}
	return offset
}

// pop removes and returns the front message.
func (q *queue) pop() *Message {
	m := q.front()
	q.remove(m)
	return m
}

func (q *queue) remove(m *Message) {
	q.bytes -= m.uncut()
	s := q.streams.Get(m.Stream)
	if m.next != nil {
		m.next.previous = m.previous
	} else {
		s.tail = m.previous
	}
	if m.previous != nil {
		m.previous.next = m.next
	} else if s.head = m.next; s.head == nil {
		q.waiting.Remove(s)
	} else if q.waiting.Len() > 1 {
		q.waiting.Fix(s)
	}
	m.previous, m.next = nil, nil
}
