package tx

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// PolicyKind says when a message may be given up.
type PolicyKind uint8

const (
	// Reliable messages are never given up.
	Reliable PolicyKind = iota
	// Retransmits limits how often each chunk is sent again (RFC 7496 3.1).
	Retransmits
	// Lifetime limits how long after the write a chunk may leave (RFC 3758 4.1).
	Lifetime
	// Priority lets more important messages take the buffer space (RFC 7496 3.2).
	Priority
)

// Policy is a message's reliability.
type Policy struct {
	// Value is a count, a time.Duration, or a priority, of which 0 is the highest.
	Value int64
	Kind  PolicyKind
}

// Abandoned describes a message that was given up.
type Abandoned struct {
	Envelope
	Size int
	Sent bool // some of it had left
}

// AbandonCounts are the counters of RFC 7496 4.3 and 4.4.
type AbandonCounts struct{ Unsent, Sent uint64 }

func (c *AbandonCounts) add(sent bool) {
	if sent {
		c.Sent++
	} else {
		c.Unsent++
	}
}

// Partial is what was negotiated about partial reliability.
type Partial struct {
	Enabled bool
	// Draft is the 2001 dialect: only Streams may be unreliable, and FORWARD TSN
	// names no streams.
	Draft bool
	// Streams are unreliable without being asked.
	Streams wire.StreamRanges
	// Report is told of each message given up.
	Report func(Abandoned)
}

// abandonment is the sender's side of partial reliability.
type abandonment struct {
	partial    Partial
	expendable heap.Heap[*Message] // unsent, with a priority
	counts     AbandonCounts
	forwarding
}

// SetPartial takes the result of the negotiation. Until then every message is
// treated as reliable.
func (s *Sender) SetPartial(p Partial) { s.partial = p }

// Abandons returns the association's counters.
func (s *Sender) Abandons() AbandonCounts { return s.counts }

// StreamAbandons returns a stream's counters.
func (s *Sender) StreamAbandons(id uint16) AbandonCounts {
	if stream := s.queue.streams.Find(id); stream != nil && stream.abandons != nil {
		return *stream.abandons
	}
	return AbandonCounts{}
}

// Honours reports whether messages on a stream can be given up.
func (s *Sender) Honours(stream uint16) bool {
	return s.partial.Enabled && (!s.partial.Draft || s.partial.Streams.Contains(stream))
}

// spent reports whether a chunk's policy forbids sending it again.
func (s *Sender) spent(now mono.Time, c *chunk) bool {
	m := c.msg
	return s.expired(now, m) ||
		(m.Policy.Kind == Retransmits && int64(c.resent) >= m.Policy.Value && !c.refused && s.Honours(m.Stream))
}

func (s *Sender) expired(now mono.Time, m *Message) bool {
	return m.Policy.Kind == Lifetime && now.Sub(m.Written) > time.Duration(m.Policy.Value) && s.Honours(m.Stream)
}

// Expire gives up on what would be sent next but may not be any more. Nothing
// needs a timer of its own that way (RFC 3758 4.1).
func (s *Sender) Expire(now mono.Time) {
	if !s.partial.Enabled {
		return
	}
	for s.lostChunks > 0 {
		c := s.sent.at(s.firstLost())
		m := c.msg
		if !m.abandoned && !s.spent(now, c) {
			break
		}
		c.state = skipped
		c.path.Outstanding--
		s.lostChunks--
		s.abandon(now, m)
	}
	for m := s.queue.front(); m != nil && s.expired(now, m); m = s.queue.front() {
		s.abandon(now, m)
	}
}

// abandon gives up a whole message (RFC 3758 3.5 A3).
//
// Its chunks in flight stay in the flight size until the peer is past them or
// they are found lost. Freeing the window early would let a sender of
// short-lived messages escape congestion control.
func (s *Sender) abandon(now mono.Time, m *Message) {
	if m.abandoned {
		return
	}
	m.abandoned = true
	sent, tail := m.Sent(), m.uncut()
	stream := s.queue.streams.Get(m.Stream)
	if stream.abandons == nil {
		stream.abandons = new(AbandonCounts)
	}
	stream.abandons.add(sent)
	s.counts.add(sent)
	s.stats.AbandonedMessages.Add(1)
	s.partial.Report(Abandoned{m.Envelope, len(m.Data), sent})

	if tail > 0 {
		s.unqueue(m)
		s.release(tail)
	}
	switch {
	case !sent:
		s.retire(m)
		m.Release()
		return
	case tail > 0:
		// One TSN stands for the unsent tail, so that the skip has somewhere
		// to end that is not inside the message.
		s.sent.push(chunk{msg: m, offset: uint32(len(m.Data)), state: skipped})
	}
	s.advanceAckPoint(now)
}

func (s *Sender) unqueue(m *Message) {
	s.queue.refused.noteLeaving(s.queue.streams.Get(m.Stream), m)
	s.queue.remove(m)
	s.expendable.Remove(m)
}
