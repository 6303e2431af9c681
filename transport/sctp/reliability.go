package sctp

import (
	"fmt"
	"math"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Reliability says when a message may be abandoned (RFC 3758, RFC 7496). Its
// zero value is never, except on one of [Config.UnreliableStreams].
//
// A message is abandoned whole: the peer gets all of it or none. If the peer
// lacks partial reliability, every message is sent reliably.
type Reliability struct{ policy tx.Policy }

// MaxRetransmits abandons a message rather than send any chunk of it again more
// than n times. n is from 0 to 65,535.
func MaxRetransmits(n int) Reliability {
	return Reliability{tx.Policy{Kind: tx.Retransmits, Value: int64(n)}}
}

// Lifetime abandons a message rather than send any chunk of it, for the first
// time or again, later than d after it was queued. d must be positive.
func Lifetime(d time.Duration) Reliability {
	return Reliability{tx.Policy{Kind: tx.Lifetime, Value: int64(d)}}
}

// Priority abandons a message that has not begun to leave when the send buffer
// is full and a more important one is written. 0 is the most important level,
// and messages without a Priority are more important still. A negative level is refused.
func Priority(level int) Reliability {
	return Reliability{tx.Policy{Kind: tx.Priority, Value: int64(level)}}
}

// String returns the call that gives r, or "reliable".
func (r Reliability) String() string {
	switch r.policy.Kind {
	case tx.Retransmits:
		return fmt.Sprintf("MaxRetransmits(%d)", r.policy.Value)
	case tx.Lifetime:
		return fmt.Sprintf("Lifetime(%v)", time.Duration(r.policy.Value))
	case tx.Priority:
		return fmt.Sprintf("Priority(%d)", r.policy.Value)
	}
	return "reliable"
}

func (r Reliability) check() error {
	p := r.policy
	if p.Value < 0 || (p.Kind == tx.Lifetime && p.Value == 0) || (p.Kind == tx.Retransmits && p.Value > math.MaxUint16) {
		return fmt.Errorf("%w: %v", ErrInvalidReliability, r)
	}
	return nil
}

// Dialect is a form of partial reliability on the wire.
type Dialect uint8

const (
	// DialectRFC3758 is what today's stacks speak. A peer that announces the
	// draft's stream ranges is still answered in its own dialect.
	DialectRFC3758 Dialect = Dialect(assoc.RFC3758)
	// DialectDraft is that of the Unreliable Data Mode draft of April 2001. Only
	// [Config.UnreliableStreams] can be unreliable in it. Use it only with peers
	// that speak it: usrsctp refuses it, and Linux accepts it and then stalls.
	DialectDraft Dialect = Dialect(assoc.Draft)
	// DialectNone means no partial reliability.
	DialectNone Dialect = Dialect(assoc.NoPartial)
)

var dialectNames = []string{"rfc3758", "draft", "none"}

// String returns "rfc3758", "draft" or "none".
func (d Dialect) String() string { return nameOf(dialectNames, d) }

// StreamRange is the streams from First to Last, both included.
type StreamRange struct{ First, Last uint16 }

// String returns the range as "3-5", or as "9" if it has one stream.
func (r StreamRange) String() string {
	if r.First == r.Last {
		return fmt.Sprint(r.First)
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

func (c Config) unreliableStreams() (ranges wire.StreamRanges) {
	for _, r := range c.UnreliableStreams {
		ranges = append(ranges, wire.StreamRange(r))
	}
	return ranges.Union(c.outStreams())
}

func (c Config) checkReliability() error {
	switch {
	case c.PartialReliability > DialectNone:
		return fmt.Errorf("%w: PartialReliability is %v", ErrInvalidConfig, c.PartialReliability)
	case c.PartialReliability == DialectNone && (c.RequirePartialReliability || len(c.UnreliableStreams) > 0):
		return fmt.Errorf("%w: UnreliableStreams and RequirePartialReliability need PartialReliability", ErrInvalidConfig)
	}
	for _, r := range c.UnreliableStreams {
		if r.First > r.Last {
			return fmt.Errorf("%w: the range %v of UnreliableStreams is reversed", ErrInvalidConfig, r)
		}
		if r.Last >= c.outStreams() {
			return fmt.Errorf("%w: the range %v of UnreliableStreams goes past the last stream, %d", ErrInvalidConfig, r, c.outStreams()-1)
		}
	}
	return checkRange("the number of separate UnreliableStreams ranges", len(c.unreliableStreams()), 1, assoc.MaxStreamRanges)
}

// StreamStatus is a snapshot of one outbound stream.
type StreamStatus struct {
	// Unreliable reports whether the stream is one of [Config.UnreliableStreams]
	// and the peer has agreed.
	Unreliable bool
	// AbandonedUnsent and AbandonedSent count the messages abandoned before and
	// after any of them had left.
	AbandonedUnsent, AbandonedSent uint64
}

// StreamStatus returns a snapshot of an outbound stream. It is zero without an
// association.
func (e *Endpoint) StreamStatus(stream uint16) StreamStatus {
	var status StreamStatus
	e.view(func(engine *assoc.Assoc) {
		counts := engine.Sender().StreamAbandons(stream)
		status = StreamStatus{Unreliable: engine.Unreliable(stream), AbandonedUnsent: counts.Unsent, AbandonedSent: counts.Sent}
	})
	return status
}
