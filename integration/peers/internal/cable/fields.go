package cable

import "encoding/binary"

// Position is the B and E bits of a DATA chunk.
type Position uint8

// The places that a chunk can have in its message (RFC 9260 3.3.1).
const (
	Middle Position = iota
	Last
	First
	Whole
)

// TSN returns that of a DATA, I-DATA or CWR chunk, or the cumulative one of a SACK
// or FORWARD TSN.
func (c Chunk) TSN() uint32 { return binary.BigEndian.Uint32(c.Value) }

// Window returns the a_rwnd of an INIT, INIT ACK or SACK.
func (c Chunk) Window() int { return int(binary.BigEndian.Uint32(c.Value[4:])) }

// PPID returns a DATA chunk's payload protocol identifier.
func (c Chunk) PPID() uint32 { return binary.BigEndian.Uint32(c.Value[8:]) }

// Position returns a DATA chunk's place in its message.
func (c Chunk) Position() Position { return Position(c.Flags) & Whole }

// Stream returns the stream of a DATA or I-DATA chunk.
func (c Chunk) Stream() uint16 { return binary.BigEndian.Uint16(c.Value[4:]) }

// MID returns an I-DATA chunk's message identifier.
func (c Chunk) MID() uint32 { return binary.BigEndian.Uint32(c.Value[8:]) }

// Key returns an AUTH chunk's shared key identifier.
func (c Chunk) Key() uint16 { return binary.BigEndian.Uint16(c.Value) }

// HMAC returns an AUTH chunk's algorithm identifier.
func (c Chunk) HMAC() uint16 { return binary.BigEndian.Uint16(c.Value[2:]) }
