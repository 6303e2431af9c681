package sctp

import "github.com/netsctp/netsctp/transport/sctp/internal/wire"

// Options holds the settings that apply to a whole stack. Its zero value is the
// default.
type Options struct {
	// Checksum is the algorithm for all packets, since the handshake cannot
	// negotiate it. [Stats.OtherChecksums] shows a peer that uses the other one.
	Checksum Checksum
}

// Checksum is an algorithm for the packet checksum.
type Checksum uint8

const (
	// CRC32c is what every stack has used since 2002 (RFC 9260).
	CRC32c Checksum = iota
	// Adler32 is the original one (RFC 2960).
	Adler32
)

// String returns "crc32c" or "adler32".
func (c Checksum) String() string { return nameOf([]string{"crc32c", "adler32"}, c) }

func (o Options) checksum() wire.Checksum {
	if o.Checksum == Adler32 {
		return wire.Adler32
	}
	return wire.CRC32c
}
