package wire

import (
	"iter"
	"strconv"
)

// ChunkType identifies a kind of chunk (RFC 9260 3.2).
type ChunkType uint8

// The chunk types of RFC 9260.
const (
	TypeData             ChunkType = 0
	TypeInit             ChunkType = 1
	TypeInitAck          ChunkType = 2
	TypeSack             ChunkType = 3
	TypeHeartbeat        ChunkType = 4
	TypeHeartbeatAck     ChunkType = 5
	TypeAbort            ChunkType = 6
	TypeShutdown         ChunkType = 7
	TypeShutdownAck      ChunkType = 8
	TypeError            ChunkType = 9
	TypeCookieEcho       ChunkType = 10
	TypeCookieAck        ChunkType = 11
	TypeShutdownComplete ChunkType = 14
)

// TypePad fills a packet, and is skipped like an unknown chunk (RFC 4820).
const TypePad ChunkType = 0x84

var chunkNames = map[ChunkType]string{
	TypeData:             "DATA",
	TypeInit:             "INIT",
	TypeInitAck:          "INIT ACK",
	TypeSack:             "SACK",
	TypeHeartbeat:        "HEARTBEAT",
	TypeHeartbeatAck:     "HEARTBEAT ACK",
	TypeAbort:            "ABORT",
	TypeShutdown:         "SHUTDOWN",
	TypeShutdownAck:      "SHUTDOWN ACK",
	TypeError:            "ERROR",
	TypeCookieEcho:       "COOKIE ECHO",
	TypeCookieAck:        "COOKIE ACK",
	TypeShutdownComplete: "SHUTDOWN COMPLETE",
	TypeForwardTSN:       "FORWARD TSN",
	TypePad:              "PAD",
	TypeECNE:             "ECNE",
	TypeCWR:              "CWR",
	TypeAuth:             "AUTH",
	TypeIData:            "I-DATA",
	TypeIForwardTSN:      "I-FORWARD-TSN",
	TypeReconfig:         "RE-CONFIG",
	TypeAsconf:           "ASCONF",
	TypeAsconfAck:        "ASCONF ACK",
}

func (t ChunkType) String() string {
	if name, ok := chunkNames[t]; ok {
		return name
	}
	return "chunk " + strconv.Itoa(int(t))
}

// IfUnknown returns what to do with a chunk of this type that is not understood.
func (t ChunkType) IfUnknown() Unknown { return Unknown(t >> 6) }

// TypeList returns chunk types as the value of a parameter.
func TypeList(types []ChunkType) []byte {
	list := make([]byte, len(types))
	for i, t := range types {
		list[i] = byte(t)
	}
	return list
}

// Flags are a chunk's flags. Their meaning depends on its type.
type Flags uint8

// FlagReflected is the T bit of ABORT and SHUTDOWN COMPLETE: the packet carries
// the tag that its sender received, not the one that its receiver chose.
const FlagReflected Flags = 1

// ChunkHeaderSize is the size of a chunk's type, flags and length.
const ChunkHeaderSize = 4

// Chunk is one whole chunk, without its padding.
type Chunk []byte

// Type returns the chunk's type.
func (c Chunk) Type() ChunkType { return ChunkType(c[0]) }

// Flags returns the chunk's flags.
func (c Chunk) Flags() Flags { return Flags(c[1]) }

// Value returns what follows the chunk's header.
func (c Chunk) Value() []byte { return c[ChunkHeaderSize:] }

// WellFormed reports whether the chunk's contents fit its length. A type that
// this package does not know is well formed.
func (c Chunk) WellFormed() bool {
	switch c.Type() {
	case TypeData:
		return len(c) >= DataHeaderSize
	case TypeSack:
		return Sack(c).wellFormed()
	case TypeInit, TypeInitAck:
		return len(c) >= InitSize // a bad parameter is answered, so its reader checks them
	case TypeHeartbeat, TypeHeartbeatAck:
		return len(c.Value()) > 0 && Params(c.Value()).WellFormed()
	case TypeIData:
		return len(c) >= IDataHeaderSize
	case TypeIForwardTSN:
		return len(c) >= ForwardTSNSize(0) && len(c)%8 == 0
	case TypeAuth:
		return len(c) >= AuthHeaderSize
	case TypeAsconf, TypeAsconfAck:
		return Asconf(c).wellFormed()
	case TypeAbort, TypeError, TypeReconfig:
		return Params(c.Value()).WellFormed()
	case TypeForwardTSN:
		return len(c) >= ForwardTSNSize(0) && len(c)%4 == 0
	case TypeShutdown, TypeECNE, TypeCWR:
		return len(c) >= TSNChunkSize
	}
	return true
}

// Chunks is a packet without its common header.
type Chunks []byte

// Next cuts off the first chunk. It fails at the end and at a partial chunk.
func (cs Chunks) Next() (c Chunk, rest Chunks, ok bool) { return split(cs) }

// All yields the chunks up to the end or the first partial one.
func (cs Chunks) All() iter.Seq[Chunk] {
	return func(yield func(Chunk) bool) {
		for c, rest, ok := cs.Next(); ok && yield(c); {
			c, rest, ok = rest.Next()
		}
	}
}

// Shutdown is a SHUTDOWN chunk (RFC 9260 3.3.8).
type Shutdown Chunk

// CumulativeTSN returns the last TSN that its sender received in sequence.
func (s Shutdown) CumulativeTSN() TSN { return TSN(be.Uint32(s[4:])) }
