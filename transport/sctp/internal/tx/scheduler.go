package tx

import "github.com/netsctp/netsctp/transport/sctp/internal/wire"

// Scheduler chooses the stream that sends next (RFC 8260 3). Zero stands for FirstCome.
type Scheduler uint8

const (
	// FirstCome sends messages in the order of writing.
	FirstCome Scheduler = iota + 1
	// RoundRobin takes a message from each stream, or a chunk if they interleave.
	RoundRobin
	// ByPriority serves the lowest number first, and equals in turn.
	ByPriority
	// WeightedFair shares bytes out in proportion to weights.
	WeightedFair
)

// scheduling is the state that all streams share.
type scheduling struct {
	scheduler  Scheduler
	interleave bool
	fsnLag     wire.FSN
	// pinned is in the middle of a message whose TSNs must be consecutive.
	pinned *stream
	clock  uint64 // turns given out, or the virtual time of fair queueing

	refused refusals
}

// share is a stream's standing with the scheduler.
type share struct {
	turn             uint64
	priority, weight uint16

	reserveUse
	refusedCost int // of the smallest message among the refusals, or 0
}

// Precedes reports whether s sends before other.
func (s *stream) Precedes(other *stream) bool {
	if s.priority != other.priority {
		return s.priority < other.priority
	}
	return int64(s.turn-other.turn) < 0
}

// join gives a turn to a stream that has been idle.
func (q *queue) join(s *stream) {
	switch q.scheduler {
	case FirstCome:
		s.turn = s.head.serial
	case WeightedFair:
		// A debt is kept, but idling earns nothing.
		if int64(s.turn-q.clock) < 0 {
			s.turn = q.clock
		}
	default:
		q.clock++
		s.turn = q.clock
	}
}

// charge moves a stream back for sending n bytes.
func (q *queue) charge(s *stream, n int) {
	if s.head.uncut() == 0 {
		q.refused.noteLeaving(s, s.head)
	}
	if q.scheduler == WeightedFair {
		q.clock = q.waiting.Top().turn
		s.turn += uint64(n) << 16 / uint64(max(s.weight, 1))
	} else {
		q.join(s)
	}
	q.waiting.Fix(s)
}

// SetFSNLag lowers the FSNs sent, for a peer that counts differently.
func (s *Sender) SetFSNLag(lag wire.FSN) { s.queue.fsnLag = lag }

// SetInterleave chooses I-DATA over DATA.
func (s *Sender) SetInterleave(on bool) { s.queue.interleave = on }

// SetShare gives a stream its priority or its weight, whichever the scheduler uses.
func (s *Sender) SetShare(id, value uint16) {
	stream := s.queue.streams.Get(id)
	if s.cfg.Scheduler == WeightedFair {
		stream.weight = value
	} else if stream.priority = value; stream.Queued() {
		s.queue.waiting.Fix(stream)
	}
}
