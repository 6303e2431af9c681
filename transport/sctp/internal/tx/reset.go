package tx

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Hold keeps later messages from being numbered until their streams have been
// reset (RFC 6525 5.1.2 A1).
type Hold struct {
	streams []uint16 // sorted; none means all
	after   uint64   // the serial of the last message that may go
	earlier int      // how many of those are still queued
}

type holding struct {
	holds  []*Hold
	parked []*stream
}

func (h *Hold) covers(id uint16) bool {
	_, listed := slices.BinarySearch(h.streams, id)
	return listed || len(h.streams) == 0
}

func (h *Hold) noteGone(m *Message) {
	if m.serial <= h.after && h.covers(m.Stream) {
		h.earlier--
	}
}

// Drained reports whether every message from before the hold has its TSNs.
func (h *Hold) Drained() bool { return h.earlier == 0 }

func (q *queue) held(m *Message) bool {
	return m.cut == 0 && slices.ContainsFunc(q.holds, func(h *Hold) bool { return m.serial > h.after && h.covers(m.Stream) })
}

func (q *queue) park(s *stream) {
	if !s.parked {
		s.parked, q.parked = true, append(q.parked, s)
	}
}

// keepHolds replaces the holds with fewer.
func (q *queue) keepHolds(holds []*Hold) {
	parked := q.parked
	q.holding = holding{holds: holds}
	for _, s := range parked {
		s.parked = false
		q.file(s)
	}
}

// Hold holds what is written from now on to some streams, sorted and without
// repeats, or to all.
func (s *Sender) Hold(streams []uint16) *Hold {
	q := &s.queue
	h := &Hold{streams: streams, after: q.written}
	if len(streams) == 0 {
		h.earlier = q.queued
	}
	for _, id := range streams {
		if stream := q.streams.Find(id); stream != nil {
			h.earlier += stream.queued
		}
	}
	q.holds = append(q.holds, h)
	return h
}

// Freeze holds every message that has not begun to leave.
func (s *Sender) Freeze() *Hold {
	q, h := &s.queue, new(Hold)
	q.holds = append(q.holds, h)
	for _, stream := range slices.Clone(q.waiting.Items()) {
		q.file(stream)
	}
	return h
}

// Settled reports whether the peer has all of every message that has begun to leave.
func (s *Sender) Settled() bool { return s.sent.len() == 0 && s.queue.begun == 0 }

// Release ends a hold, which may be nil.
func (s *Sender) Release(h *Hold) {
	s.queue.keepHolds(slices.DeleteFunc(s.queue.holds, func(other *Hold) bool { return other == h }))
	s.allowBurst()
}

// Renumber starts the sequence numbers of some streams over, or of all.
func (s *Sender) Renumber(streams []uint16) {
	for stream := range s.queue.streams.Some(streams) {
		stream.nextOrdered, stream.nextUnordered = 0, 0
	}
}

// NextTSN returns the TSN that the next new chunk gets.
func (s *Sender) NextTSN() wire.TSN { return s.sent.next }

// Fence returns the last TSN assigned, and keeps any FORWARD TSN from spanning
// it. One that did could name old sequence numbers after the peer's reset.
func (s *Sender) Fence() wire.TSN {
	s.fence, s.fenced = s.sent.next-1, s.sent.len() > 0
	return s.fence
}

// Fenced reports whether the peer has yet to acknowledge the last fence.
func (s *Sender) Fenced() bool { return s.fenced }

// Rebase makes a settled sender go on from another TSN, with all streams
// renumbered (RFC 6525 5.2.7 H5).
func (s *Sender) Rebase(first wire.TSN) {
	s.Renumber(nil)
	s.sent.first, s.sent.next = first, first
	s.recovery, s.forwarding = recovery{missFrom: first}, forwarding{scanned: first}
	s.scoreboard, s.horizon, s.tail, s.undo = scoreboard{}, horizon{}, tailProbe{}, episode{}
	s.window.probing, s.echoedTo = false, first-1
	for _, p := range s.paths.All {
		p.Log, p.TimedAt = path.Log{}, mono.Never
	}
}
