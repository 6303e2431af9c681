// Package wire reads and writes SCTP packets (RFC 9260 section 3).
//
// Each format is a named byte slice whose accessors do not allocate. A Chunk
// that Next returned is long enough for its type's fixed fields once
// WellFormed says so; accessors do not check again.
package wire

import (
	"encoding/binary"
)

var be = binary.BigEndian

// Tag is a verification tag.
type Tag uint32

// HeaderSize is the size of the common header.
const HeaderSize = 12

// Header is the common header (RFC 9260 3.1).
type Header []byte

// SourcePort returns the sender's port.
func (h Header) SourcePort() uint16 { return be.Uint16(h) }

// DestinationPort returns the receiver's port.
func (h Header) DestinationPort() uint16 { return be.Uint16(h[2:]) }

// Tag returns the verification tag.
func (h Header) Tag() Tag { return Tag(be.Uint32(h[4:])) }

// Unsummed reports whether the checksum field is still 0, as it is before the
// checksum is computed (RFC 9260 6.8).
func (h Header) Unsummed() bool { return be.Uint32(h[8:]) == 0 }

// Padded rounds n up to a multiple of 4.
func Padded(n int) int { return (n + 3) &^ 3 }

// split cuts the first type-length-value item off b. Chunks, parameters and
// causes share this framing. The last item's padding may be absent.
func split(b []byte) (item, rest []byte, ok bool) {
	if len(b) < 4 {
		return nil, nil, false
	}
	n := int(be.Uint16(b[2:]))
	if n < 4 || n > len(b) {
		return nil, nil, false
	}
	return b[:n:n], b[min(Padded(n), len(b)):], true
}

// Unknown is what the two high bits of an unrecognized chunk or parameter type
// ask of its receiver (RFC 9260 3.2 and 3.2.1).
type Unknown uint8

// Skip reports whether processing goes on with the next item.
func (u Unknown) Skip() bool { return u&2 != 0 }

// Report reports whether the sender wants to be told.
func (u Unknown) Report() bool { return u&1 != 0 }
