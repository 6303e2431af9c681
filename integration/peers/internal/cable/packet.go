package cable

import (
	"encoding/binary"
	"iter"
	"time"
)

// ChunkType is the first byte of a chunk. The names here are kept apart from
// the stack's own, so that a wrong number there does not hide itself.
type ChunkType uint8

// The chunk types of RFC 9260 3.2, and those of the extensions.
const (
	Data             ChunkType = 0
	Init             ChunkType = 1
	InitAck          ChunkType = 2
	SACK             ChunkType = 3
	Heartbeat        ChunkType = 4
	HeartbeatAck     ChunkType = 5
	Abort            ChunkType = 6
	Shutdown         ChunkType = 7
	ShutdownAck      ChunkType = 8
	Error            ChunkType = 9
	CookieEcho       ChunkType = 10
	CookieAck        ChunkType = 11
	ECNE             ChunkType = 12
	CWR              ChunkType = 13
	ShutdownComplete ChunkType = 14
	Auth             ChunkType = 15
	IData            ChunkType = 0x40
	AsconfAck        ChunkType = 0x80
	Reconfig         ChunkType = 0x82
	Pad              ChunkType = 0x84
	ForwardTSN       ChunkType = 0xc0
	Asconf           ChunkType = 0xc1
	IForwardTSN      ChunkType = 0xc2
)

const (
	sctpHeader  = 12
	chunkHeader = 4
)

// A Packet is an SCTP packet, or an IP fragment of one, that entered a cable.
type Packet struct {
	Time      time.Time
	Direction Direction
	Dropped   bool
	frame     []byte
}

// A Chunk is a chunk's type, its flags and what follows its header, without padding.
type Chunk struct {
	Type  ChunkType
	Flags uint8
	Value []byte
}

// Chunks yields the packet's chunks, up to the first with an impossible length.
// Of a fragmented packet, it yields as much as the first fragment holds.
func (p Packet) Chunks() iter.Seq[Chunk] {
	return func(yield func(Chunk) bool) {
		ip := parsePiece(p.frame)
		if !ip.startsSCTP() {
			return
		}
		for rest := ip.payload[sctpHeader:]; len(rest) >= chunkHeader; {
			size := int(binary.BigEndian.Uint16(rest[2:]))
			if ip.more {
				size = min(size, len(rest))
			}
			if size < chunkHeader || size > len(rest) || !yield(Chunk{ChunkType(rest[0]), rest[1], rest[chunkHeader:size]}) {
				return
			}
			rest = rest[min((size+3)&^3, len(rest)):]
		}
	}
}

// Has reports whether the packet holds a chunk of type t.
func (p Packet) Has(t ChunkType) bool {
	for c := range p.Chunks() {
		if c.Type == t {
			return true
		}
	}
	return false
}

// Size returns the length of the IP packet.
func (p Packet) Size() int { return len(p.frame) - ethernetHeader }

// IsFragment reports whether IP has split the SCTP packet.
func (p Packet) IsFragment() bool { return p.HasMoreFragments() || parsePiece(p.frame).offset > 0 }

// HasMoreFragments reports whether p is a fragment other than the last.
func (p Packet) HasMoreFragments() bool { return parsePiece(p.frame).more }
