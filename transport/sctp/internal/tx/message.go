package tx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/pool"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Envelope is how a message is to be sent.
type Envelope struct {
	Policy    Policy
	ID        uint64
	PPID      uint32
	Stream    uint16
	Unordered bool
	Immediate bool // set the I bit on the last chunk
}

// Message is one user message, from the write until the peer has all of it.
type Message struct {
	Data []byte
	Envelope
	// Written must be set if the policy is Lifetime.
	Written mono.Time

	heap.Place     // among the expendable
	abandoned      bool
	spared         bool     // counts against the reserve
	previous, next *Message // in its stream's queue
	serial         uint64   // the order of writing, across streams
	cut            int      // bytes of Data that have been given a TSN
	mid            wire.MID // assigned with the first TSN; DATA carries half of it
	nextFSN        wire.FSN
}

// messageOverhead is what a Message costs beside its data. It counts against
// the send buffer, which would otherwise not bound a queue of tiny messages.
const messageOverhead = 112

var messages pool.Sized[Message]

// NewMessage returns a message whose Data has the given length and undefined
// contents.
func NewMessage(size int) *Message {
	m := messages.Get(size)
	if m == nil {
		return &Message{Data: make([]byte, size, pool.Capacity(size))}
	}
	*m = Message{Data: m.Data[:size]}
	return m
}

// Release recycles a message that nothing refers to any more.
func (m *Message) Release() { messages.Put(m, cap(m.Data)) }

// Cost returns what the message counts against a buffer.
func (m *Message) Cost() int { return len(m.Data) + messageOverhead }

// Sent reports whether some of the message has left.
func (m *Message) Sent() bool { return m.cut > 0 }

func (m *Message) uncut() int { return len(m.Data) - m.cut }
