package rx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/pool"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Info identifies the message that some data belongs to.
type Info struct {
	PPID      uint32
	MID       wire.MID // of I-DATA, in place of the SSN
	Stream    uint16
	SSN       wire.SSN // zero if unordered
	Unordered bool
	// End marks the message's last bytes.
	End bool
	// Interrupted comes without data: the rest of the message will never arrive.
	Interrupted bool
}

func infoOf(h wire.DataHeader) Info {
	info := Info{PPID: h.PPID, Stream: h.Stream, Unordered: h.Flags&wire.FlagUnordered != 0, End: h.Flags&wire.FlagEnd != 0}
	if !info.Unordered {
		info.SSN = h.SSN
	}
	return info
}

func (i Info) sameMessage(j Info) bool {
	return i.Stream == j.Stream && i.SSN == j.SSN && i.Unordered == j.Unordered
}

// piece is the payload of one DATA chunk.
type piece struct {
	next *piece
	data []byte
	Info
}

// pieceOverhead is the size of a piece.
const pieceOverhead = 48

var pieces pool.Sized[piece]

func newPiece(info Info, payload []byte) *piece {
	p := pieces.Get(len(payload))
	if p == nil {
		p = &piece{data: make([]byte, 0, pool.Capacity(len(payload)))}
	}
	p.next, p.data, p.Info = nil, append(p.data[:0], payload...), info
	return p
}

func (p *piece) release() { pieces.Put(p, cap(p.data)) }

func (p *piece) usage() usage { return usage{len(p.data), cap(p.data) + pieceOverhead} }

// usage is an amount of the receive buffer.
type usage struct {
	payload int // as the peer counts it
	memory  int // with bookkeeping
}

func (u *usage) add(v usage) { u.payload, u.memory = u.payload+v.payload, u.memory+v.memory }
func (u *usage) sub(v usage) { u.payload, u.memory = u.payload-v.payload, u.memory-v.memory }

// list is a queue of pieces.
type list struct {
	head, tail *piece
	usage
}

func listOf(p *piece) list { return list{p, p, p.usage()} }

func (l *list) empty() bool { return l.head == nil }

// take moves all of other to the end of l.
func (l *list) take(other *list) {
	if other.empty() {
		return
	}
	if l.empty() {
		l.head = other.head
	} else {
		l.tail.next = other.head
	}
	l.tail = other.tail
	l.add(other.usage)
	*other = list{}
}

func (l *list) pop() *piece {
	p := l.head
	l.head = p.next
	if l.head == nil {
		l.tail = nil
	}
	l.sub(p.usage())
	return p
}
