package assoc

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

const (
	maxEvents      = 64
	maxAbandoned   = 4096
	maxEventCauses = 256
	// maxEventStreams is how many streams the queued events may list in all.
	maxEventStreams = 2 * maxPeerResetStreams
)

// inbox is an association's messages and events, in the order in which they
// happened. The messages stay in the receiver, and each event is stamped with
// its place among them, so data pays nothing for the order.
//
// Events are kept in three classes. Of the general ones the newest are kept.
// Abandoned messages have a limit of their own, so that they cannot crowd out
// the rest. Undelivered ones are not dropped for room, since the send buffer
// bounds them already.
type inbox struct {
	messages *rx.Receiver

	general     []stamped[Event]
	abandoned   []stamped[tx.Abandoned]
	undelivered []stamped[*tx.Message]

	stamps          uint64 // given out so far
	dropped         uint64
	undeliveredSize int
}

// stamp is an event's place among the other events, and among the data.
type stamp struct {
	serial uint64
	place  rx.Mark
}

type stamped[T Event | tx.Abandoned | *tx.Message] struct {
	stamp
	value T
}

// eventClass names one of the inbox's queues, in the order that NextEvent serves them.
type eventClass uint8

const (
	generalClass eventClass = iota
	abandonedClass
	undeliveredClass
	eventClasses
)

func (in *inbox) newStamp() stamp {
	in.stamps++
	return stamp{in.stamps, in.messages.Mark()}
}

func (in *inbox) add(e Event) {
	in.general = append(in.general, stamped[Event]{in.newStamp(), e})
	listed := 0
	for i := range in.general {
		listed += cap(in.general[i].value.Streams)
	}
	for len(in.general) > maxEvents || (listed > maxEventStreams && len(in.general) > 1) {
		listed -= cap(in.take(generalClass).Streams)
		in.dropped++
	}
}

func (in *inbox) addAbandoned(m tx.Abandoned) {
	if len(in.abandoned) == maxAbandoned {
		in.abandoned = in.abandoned[1:]
		in.dropped++
	}
	in.abandoned = append(in.abandoned, stamped[tx.Abandoned]{in.newStamp(), m})
}

func (in *inbox) addUndelivered(messages []*tx.Message) {
	for _, m := range messages {
		in.undelivered = append(in.undelivered, stamped[*tx.Message]{in.newStamp(), m})
		in.undeliveredSize += m.Cost()
	}
}

// replaceUndelivered keeps a peer that restarts again and again from piling up
// messages for a user who ignores them.
func (in *inbox) replaceUndelivered(messages []*tx.Message) {
	if len(messages) > 0 {
		in.dropped += uint64(len(in.undelivered))
		in.undelivered, in.undeliveredSize = nil, 0
		in.addUndelivered(messages)
	}
}

func (in *inbox) hasEvent() bool { return len(in.general)+len(in.abandoned)+len(in.undelivered) > 0 }

// first returns the stamp of a class's oldest event, or nil.
func (in *inbox) first(class eventClass) *stamp {
	switch {
	case class == generalClass && len(in.general) > 0:
		return &in.general[0].stamp
	case class == abandonedClass && len(in.abandoned) > 0:
		return &in.abandoned[0].stamp
	case class == undeliveredClass && len(in.undelivered) > 0:
		return &in.undelivered[0].stamp
	}
	return nil
}

// oldest returns the stamp and the class of the oldest event. The stamp is nil
// if there is none.
func (in *inbox) oldest() (oldest *stamp, of eventClass) {
	for class := range eventClasses {
		if s := in.first(class); s != nil && (oldest == nil || s.serial < oldest.serial) {
			oldest, of = s, class
		}
	}
	return oldest, of
}

// take removes and returns the oldest event of a class that has one.
func (in *inbox) take(class eventClass) (e Event) {
	switch class {
	case generalClass:
		e = in.general[0].value
		in.general = slices.Delete(in.general, 0, 1)
	case abandonedClass:
		e = Event{Kind: Abandoned, Abandoned: &in.abandoned[0].value}
		in.abandoned = in.abandoned[1:]
	default:
		e = Event{Kind: Undelivered, Message: in.undelivered[0].value}
		in.undelivered[0].value = nil
		in.undelivered = in.undelivered[1:]
		in.undeliveredSize -= e.Message.Cost()
	}
	return e
}

// UndeliveredMemory returns what the messages that wait to be given back take, in bytes.
func (a *Assoc) UndeliveredMemory() int { return a.inbox.undeliveredSize }

// DroppedEvents returns how many events were lost because nobody took them.
func (a *Assoc) DroppedEvents() uint64 { return a.inbox.dropped }

// HasEvent reports whether NextEvent has something.
func (a *Assoc) HasEvent() bool { return a.inbox.hasEvent() }

// NextEvent removes and returns the oldest event of the first class that has one.
func (a *Assoc) NextEvent() (e Event, ok bool) {
	for class := range eventClasses {
		if a.inbox.first(class) != nil {
			return a.inbox.take(class), true
		}
	}
	return Event{}, false
}

// Read copies all or the next piece of a message into b. The receiver must be
// Readable.
func (a *Assoc) Read(b []byte) (int, rx.Info) {
	n, info := a.rx.Read(b)
	a.acks.updateWindow(&a.rx)
	return n, info
}

// Consume marks n bytes that the receiver's Peek showed as read.
func (a *Assoc) Consume(n int) {
	a.rx.Consume(n)
	a.acks.updateWindow(&a.rx)
}

// Item is a kind of thing in the inbox.
type Item uint8

const (
	// NoItem means that the user has to wait.
	NoItem Item = iota
	// DataItem is for ReadInOrder.
	DataItem
	// EventItem is for TakeOldestEvent.
	EventItem
)

// Upcoming says what comes next for a user who takes data and events in one
// sequence, as the sockets API does (RFC 6458 6). An event comes after the data
// that was ready when it happened, and before the rest.
//
// A message that is delivered in pieces follows RFC 6458 8.1.20, as on Linux.
// Under DATA nothing comes between its pieces (level 0), so an event waits until
// the message has ended or been interrupted. Under I-DATA it does not wait (level 2).
// While an event waits, HasEvent is true although Upcoming may say NoItem.
//
// The other views may be used as well. What they take is gone from this one.
func (a *Assoc) Upcoming() Item {
	oldest, _ := a.inbox.oldest()
	switch {
	case oldest != nil && a.rx.Reached(oldest.place):
		return EventItem
	case a.rx.Readable():
		return DataItem
	}
	return NoItem
}

// ReadInOrder is Read that stops where an event comes. Upcoming must have said DataItem.
func (a *Assoc) ReadInOrder(b []byte) (int, rx.Info) {
	oldest, _ := a.inbox.oldest()
	if oldest == nil {
		return a.Read(b)
	}
	n, info := a.rx.ReadTo(oldest.place, b)
	a.acks.updateWindow(&a.rx)
	return n, info
}

// TakeOldestEvent removes and returns the oldest event of any class, even if
// data comes before it.
func (a *Assoc) TakeOldestEvent() (e Event, ok bool) {
	oldest, class := a.inbox.oldest()
	if oldest == nil {
		return Event{}, false
	}
	return a.inbox.take(class), true
}

// EventsAfter shows the waiting events that came after the first seen of all, in
// their order, and returns how many have come by now. It is for simulators.
func (a *Assoc) EventsAfter(seen uint64) (events []Event, total uint64) {
	in := a.inbox
	if seen == in.stamps {
		return nil, seen
	}
	// Taking from this copy must leave the inbox as it is.
	in.general, in.undelivered = slices.Clone(in.general), slices.Clone(in.undelivered)
	for oldest, class := in.oldest(); oldest != nil; oldest, class = in.oldest() {
		serial := oldest.serial
		e := in.take(class)
		if serial > seen {
			events = append(events, e)
		}
	}
	return events, in.stamps
}
