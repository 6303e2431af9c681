package tx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

type chunkState uint8

const (
	inFlight   chunkState = iota
	lost                  // marked for retransmission
	gapAcked              // the peer has it, but may still renege
	unreported            // no longer in flight, but beyond what the peer's SACKs can show
	skipped               // lost or never sent, and abandoned
)

// chunk is a part of a message that has a TSN.
type chunk struct {
	msg     *Message
	path    *path.Path // of its last transmission
	sentAt  mono.Time
	offset  uint32
	fsn     wire.FSN
	packet  uint32 // of its last transmission
	length  uint16
	extra   uint8 // header bytes beyond DATA's; not 0 means I-DATA
	again   bool  // it has been sent more than once
	resent  uint16
	refused bool // its last transmission was a probe that the peer had no room for
	state   chunkState
	moved   bool  // has been sent on more than one path
	misses  uint8 // stays at missLimit once fast retransmitted (RFC 9260 7.2.4 step 5)
}

func (c *chunk) size() int { return wire.DataSize(int(c.length)) + int(c.extra) }

func (c *chunk) outstanding() bool { return c.state != gapAcked && c.state != skipped }

func (c *chunk) endsMessage() bool { return int(c.offset)+int(c.length) == len(c.msg.Data) }

func (c *chunk) write(w *wire.Writer, tsn wire.TSN) wire.Data {
	m := c.msg
	h := wire.DataHeader{TSN: tsn, Stream: m.Stream, SSN: wire.SSN(m.mid), PPID: m.PPID, Interleaved: c.extra > 0, MID: m.mid, FSN: c.fsn}
	if m.Unordered {
		h.Flags |= wire.FlagUnordered
	}
	if c.offset == 0 {
		h.Flags |= wire.FlagBegin
	}
	if c.endsMessage() {
		h.Flags |= wire.FlagEnd
		if m.Immediate {
			h.Flags |= wire.FlagImmediate
		}
	}
	return w.Data(h, m.Data[c.offset:][:c.length])
}

// maxChunks bounds the TSNs beyond the cumulative ack. Peers compare stream
// sequence numbers serially, so more than half their range would look old.
const maxChunks = 1<<15 - 1

// ring holds the chunks from first up to next, indexed by TSN.
type ring struct {
	slots       []chunk // a power of two
	first, next wire.TSN
}

func (r *ring) len() int { return r.next.Sub(r.first) }

func (r *ring) holds(tsn wire.TSN) bool { return uint32(tsn-r.first) < uint32(r.len()) }

func (r *ring) at(tsn wire.TSN) *chunk { return &r.slots[uint32(tsn)&uint32(len(r.slots)-1)] }

// push gives c the next TSN.
func (r *ring) push(c chunk) wire.TSN {
	if r.len() == len(r.slots) {
		old := *r
		r.slots = make([]chunk, max(1, 2*len(old.slots)))
		for tsn := r.first; tsn != r.next; tsn++ {
			*r.at(tsn) = *old.at(tsn)
		}
	}
	*r.at(r.next) = c
	r.next++
	return r.next - 1
}

func (r *ring) dropFirst() {
	*r.at(r.first) = chunk{}
	r.first++
}
