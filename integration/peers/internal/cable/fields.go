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

// TSN returns that of a DATA chunk, or the cumulative one of a SACK or FORWARD TSN.
func (c Chunk) TSN() uint32 { return binary.BigEndian.Uint32(c.Value) }

// Window returns the a_rwnd of an INIT, INIT ACK or SACK.
func (c Chunk) Window() int { return int(binary.BigEndian.Uint32(c.Value[4:])) }

// PPID returns a DATA chunk's payload protocol identifier.
func (c Chunk) PPID() uint32 { return binary.BigEndian.Uint32(c.Value[8:]) }

// Position returns a DATA chunk's place in its message.
func (c Chunk) Position() Position { return Position(c.Flags) & Whole }
