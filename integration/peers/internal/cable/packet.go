package cable

import (
	"encoding/binary"
	"iter"
	"time"
)

// ChunkType is the first byte of a chunk. The names here are kept apart from
// the stack's own, so that a wrong number there does not hide itself.
type ChunkType uint8

// The chunk types of RFC 9260 3.2.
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
	CookieEcho       ChunkType = 10
	CookieAck        ChunkType = 11
	ShutdownComplete ChunkType = 14
)

const (
	ethernetHeader = 14
	ipv4Header     = 20
	ipv6Header     = 40
	sctpHeader     = 12
	chunkHeader    = 4

	etherTypeIPv4 = 0x0800
	etherTypeIPv6 = 0x86dd
	protocolSCTP  = 132
)

// A Packet is an SCTP packet that entered a cable.
type Packet struct {
	Time      time.Time
	Direction Direction
	Dropped   bool
	frame     []byte
}

// A Chunk is a chunk's type and what follows its header, without padding.
type Chunk struct {
	Type  ChunkType
	Value []byte
}

// Chunks yields the packet's chunks, up to the first with an impossible length.
func (p Packet) Chunks() iter.Seq[Chunk] {
	return func(yield func(Chunk) bool) {
		for rest := sctpBytes(p.frame)[sctpHeader:]; len(rest) >= chunkHeader; {
			size := int(binary.BigEndian.Uint16(rest[2:]))
			if size < chunkHeader || size > len(rest) || !yield(Chunk{ChunkType(rest[0]), rest[chunkHeader:size]}) {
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

// sctpBytes returns the SCTP packet that starts in frame, or nil.
func sctpBytes(frame []byte) []byte {
	if len(frame) < ethernetHeader+ipv4Header {
		return nil
	}
	ip := frame[ethernetHeader:]
	start := len(ip)
	switch binary.BigEndian.Uint16(frame[12:]) {
	case etherTypeIPv4:
		if fragmentOffset := binary.BigEndian.Uint16(ip[6:]) & 0x1fff; ip[9] == protocolSCTP && fragmentOffset == 0 {
			start = int(ip[0]&0x0f) * 4
		}
	case etherTypeIPv6:
		if ip[6] == protocolSCTP {
			start = ipv6Header
		}
	}
	if len(ip) < start+sctpHeader {
		return nil
	}
	return ip[start:]
}

func sctpPorts(frame []byte) (source, destination uint16, ok bool) {
	b := sctpBytes(frame)
	if b == nil {
		return 0, 0, false
	}
	return binary.BigEndian.Uint16(b), binary.BigEndian.Uint16(b[2:]), true
}
