package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// EventKind says which fields of an Event are set.
type EventKind uint8

const (
	// PathChanged sets Addr, PathState and Primary.
	PathChanged EventKind = iota + 1
	// Restarted sets nothing.
	Restarted
	// PeerError sets Causes.
	PeerError
	// Undelivered sets Message, which is the user's from then on.
	Undelivered
	// Abandoned sets Abandoned.
	Abandoned
	// Unsupported sets Feature.
	Unsupported
	// OutgoingReset and IncomingReset set Streams, which is empty for all.
	OutgoingReset
	IncomingReset
	// SequenceReset sets nothing.
	SequenceReset
	// StreamsAdded sets OutStreams and InStreams.
	StreamsAdded
)

// Event is something that the user may want to know.
type Event struct {
	Kind                  EventKind
	PathState             path.State
	Primary               bool
	Addr                  netip.Addr
	Causes                wire.Causes
	Message               *tx.Message
	Abandoned             *tx.Abandoned
	Feature               Feature
	OutStreams, InStreams uint16
	Streams               []uint16
}

const (
	maxEvents      = 64
	maxAbandoned   = 4096
	maxEventCauses = 256
	// maxEventStreams is how many streams the queued events may list in all.
	maxEventStreams = 2 * maxPeerResetStreams
)

// eventQueue keeps the newest events. Abandoned messages have a queue of their
// own, so that they cannot crowd out the rest. Undelivered ones come last and
// are not dropped for room, since the send buffer bounds them already.
type eventQueue struct {
	events      []Event
	abandoned   []tx.Abandoned
	undelivered []*tx.Message
	dropped     uint64

	undeliveredSize int
}

func (q *eventQueue) add(e Event) {
	q.events = append(q.events, e)
	listed := 0
	for _, queued := range q.events {
		listed += cap(queued.Streams)
	}
	for len(q.events) > maxEvents || (listed > maxEventStreams && len(q.events) > 1) {
		listed -= cap(q.events[0].Streams)
		q.events = slices.Delete(q.events, 0, 1)
		q.dropped++
	}
}

func (q *eventQueue) addAbandoned(m tx.Abandoned) {
	if len(q.abandoned) == maxAbandoned {
		q.abandoned = q.abandoned[1:]
		q.dropped++
	}
	q.abandoned = append(q.abandoned, m)
}

func (q *eventQueue) addUndelivered(messages []*tx.Message) {
	q.undelivered = append(q.undelivered, messages...)
	for _, m := range messages {
		q.undeliveredSize += m.Cost()
	}
}

// replaceUndelivered keeps a peer that restarts again and again from piling up
// messages for a user who ignores them.
func (q *eventQueue) replaceUndelivered(messages []*tx.Message) {
	if len(messages) > 0 {
		q.dropped += uint64(len(q.undelivered))
		q.undelivered, q.undeliveredSize = nil, 0
		q.addUndelivered(messages)
	}
}

// HasEvent reports whether NextEvent has something.
func (a *Assoc) HasEvent() bool {
	return len(a.events.events)+len(a.events.abandoned)+len(a.events.undelivered) > 0
}

// UndeliveredMemory returns what the messages that wait to be given back take, in bytes.
func (a *Assoc) UndeliveredMemory() int { return a.events.undeliveredSize }

// DroppedEvents returns how many events were lost because nobody took them.
func (a *Assoc) DroppedEvents() uint64 { return a.events.dropped }

// NextEvent removes and returns the oldest event of the first queue that has one.
func (a *Assoc) NextEvent() (e Event, ok bool) {
	q := &a.events
	switch {
	case len(q.events) > 0:
		e = q.events[0]
		q.events = slices.Delete(q.events, 0, 1)
	case len(q.abandoned) > 0:
		e = Event{Kind: Abandoned, Abandoned: &q.abandoned[0]}
		q.abandoned = q.abandoned[1:]
	case len(q.undelivered) > 0:
		e = Event{Kind: Undelivered, Message: q.undelivered[0]}
		q.undelivered[0], q.undeliveredSize = nil, q.undeliveredSize-e.Message.Cost()
		q.undelivered = q.undelivered[1:]
	}
	return e, e.Kind != 0
}
