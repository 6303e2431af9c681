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
	queued     int
	abandons   *AbandonCounts

	nextOrdered, nextUnordered wire.MID

	share
	parked bool
}

// queue holds the messages that still have bytes without a TSN.
type queue struct {
	streams streams.Table[stream]
	waiting heap.Heap[*stream] // the streams that have a message that may go
	written uint64
	bytes   int
	queued  int
	begun   int // messages that are partly cut

	scheduling
	holding
}

// empty reports whether no message may go. Some may be held.
func (q *queue) empty() bool { return q.waiting.Len() == 0 }

func (q *queue) push(m *Message) {
	q.written++
	q.bytes += m.uncut()
	m.serial = q.written
	s := q.streams.Get(m.Stream)
	q.queued++
	s.queued++
	if m.cut > 0 {
		q.begin(s)
	}
	if s.head == nil {
		s.head, s.tail = m, m
		q.file(s)
		return
	}
	m.previous, s.tail.next, s.tail = s.tail, m, m
}

// next returns the stream whose turn it is, of a queue that is not empty.
func (q *queue) next() *stream {
	if q.pinned != nil {
		return q.pinned
	}
	return q.waiting.Top()
}

// front returns the message whose turn it is, or nil.
func (q *queue) front() *Message {
	if q.empty() {
		return nil
	}
	return q.next().head
}

// take cuts n bytes off the front message and returns where they start.
func (q *queue) take(n int) (offset int) {
	s := q.next()
	m := s.head
	if m.cut == 0 {
		q.begin(s)
		if !m.Unordered {
			m.mid = s.nextOrdered
			s.nextOrdered++
		} else if q.interleave {
			m.mid = s.nextUnordered
			s.nextUnordered++
		}
	}
	offset = m.cut
	q.bytes -= n
	m.cut += n
	if q.scheduler != FirstCome {
		q.charge(s, n)
	}
	if m.uncut() == 0 {
		q.unlink(s, m)
	}
	return offset
}

func (q *queue) begin(s *stream) {
	if q.begun++; !q.interleave {
		q.pinned = s
	}
}

// pop removes and returns the front message.
func (q *queue) pop() *Message {
	m := q.front()
	q.remove(m)
	return m
}

func (q *queue) remove(m *Message) { q.unlink(q.streams.Get(m.Stream), m) }

func (q *queue) unlink(s *stream, m *Message) {
	q.bytes -= m.uncut()
	q.queued--
	s.queued--
	if m.cut > 0 {
		q.begun--
		q.pinned = nil
	}
	for _, h := range q.holds {
		h.noteGone(m)
	}
	if m.next != nil {
		m.next.previous = m.previous
	} else {
		s.tail = m.previous
	}
	if m.previous != nil {
		m.previous.next = m.next
	} else {
		s.head = m.next
		q.file(s)
	}
	m.previous, m.next = nil, nil
}

// file puts a stream where its first message belongs.
func (q *queue) file(s *stream) {
	switch {
	case s.head == nil:
		q.waiting.Remove(s)
	case len(q.holds) > 0 && q.held(s.head):
		q.waiting.Remove(s)
		q.park(s)
	case !s.Queued():
		q.join(s)
		q.waiting.Push(s)
	case q.scheduler == FirstCome:
		if s.turn = s.head.serial; q.waiting.Len() > 1 {
			q.waiting.Fix(s)
		}
	}
}
