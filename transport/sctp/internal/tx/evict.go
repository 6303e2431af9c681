package tx

import "github.com/netsctp/netsctp/transport/sctp/internal/mono"

// outranks reports whether a message with policy p is more important than one
// with the other (RFC 7496 3.2).
func outranks(p, other Policy) bool {
	return other.Kind == Priority && (p.Kind != Priority || p.Value < other.Value)
}

// Precedes puts the least important message on top, the oldest among equals.
func (m *Message) Precedes(other *Message) bool {
	if m.Policy.Value != other.Policy.Value {
		return m.Policy.Value > other.Policy.Value
	}
	return m.serial < other.serial
}

func (s *Sender) hasLessImportant(incoming Policy) bool {
	return s.partial.Enabled && s.expendable.Len() > 0 && outranks(incoming, s.expendable.Top().Policy)
}

// canEvict reports whether evict would leave the buffer not full.
func (s *Sender) canEvict(incoming Policy) bool {
	if !s.hasLessImportant(incoming) {
		return false
	}
	left := s.buffered
	for _, m := range s.expendable.Items() {
		if outranks(incoming, m.Policy) && s.Honours(m.Stream) {
			left -= m.Cost()
		}
		if left < s.limit {
			return true
		}
	}
	return false
}

// evict gives up unsent messages that matter less than one with the given
// policy, until the buffer is no longer full.
//
// If they are too few for that, those in the reserve stay. They may have come
// while the writer waited, and it would destroy each in vain when it retries.
func (s *Sender) evict(incoming Policy) {
	enough := s.canEvict(incoming)
	var kept []*Message
	for s.full && s.hasLessImportant(incoming) {
		switch m := s.expendable.Top(); {
		case s.buffered < s.limit:
			s.full = false
		case !s.Honours(m.Stream):
			s.expendable.Remove(m)
		case m.spared && !enough:
			s.expendable.Remove(m)
			kept = append(kept, m)
		default:
			s.abandon(mono.Never, m) // unsent, so the time does not matter
			s.full = s.buffered >= s.limit
		}
	}
	for _, m := range kept {
		s.expendable.Push(m)
	}
}
