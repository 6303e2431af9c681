package sctp

import (
	"cmp"
	"errors"
	"math"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Options holds the settings that apply to a whole stack. A zero field takes its
// default.
type Options struct {
	// Checksum is the algorithm for all packets, since the handshake cannot
	// negotiate it. [Stats.OtherChecksums] shows a peer that uses the other one.
	Checksum Checksum

	// MaxAssociations is how many associations the stack may have, including those
	// that are being set up or shut down. Beyond it, connecting fails with
	// [ErrNoResources], and peers get an ABORT with [CauseOutOfResource].
	// Default 250,000.
	MaxAssociations int

	// MaxMemory is how many bytes the buffers of all associations may hold, at
	// least 1 MiB. Once half is in use, each buffer is cut to an equal share of the
	// other half, though never below 4 KiB. Once all is, new associations are
	// refused as they are beyond MaxAssociations. Default 2 GiB.
	MaxMemory uint64

	// MaxReplyRate is how many packets a second, and at once, any one IPv4 address
	// or IPv6 /64 is sent in answer to packets whose source could be forged, such
	// as INIT. A negative value lifts the limit. Default 10,000.
	MaxReplyRate int
}

const (
	defaultAssociations = 250_000
	defaultMemory       = 2 << 30
	minMemory           = 1 << 20
	defaultReplyRate    = 10_000
	maxReplyRate        = 10_000_000
)

// Validate returns an error that names each field out of range, and matches
// [ErrInvalidConfig]. It returns nil for usable Options.
func (o Options) Validate() error {
	return errors.Join(
		checkRange("Checksum", o.Checksum, CRC32c, Adler32),
		checkRange("MaxAssociations", o.MaxAssociations, 1, math.MaxInt32),
		checkRange("MaxMemory", o.MaxMemory, minMemory, math.MaxInt64),
		checkRange("MaxReplyRate", max(o.MaxReplyRate, 0), 1, maxReplyRate),
	)
}

func (o Options) coreOptions(runtime core.Runtime, random assoc.Random) core.Options {
	return core.Options{
		Runtime:         runtime,
		Random:          random,
		Checksum:        wire.Checksum(o.Checksum),
		MaxAssociations: int64(cmp.Or(o.MaxAssociations, defaultAssociations)),
		MaxMemory:       int64(cmp.Or(o.MaxMemory, defaultMemory)),
		MaxReplyRate:    cmp.Or(o.MaxReplyRate, defaultReplyRate),
	}
}

// Checksum is an algorithm for the packet checksum.
type Checksum uint8

const (
	// CRC32c is what every stack has used since 2002 (RFC 9260).
	CRC32c Checksum = Checksum(wire.CRC32c)
	// Adler32 is the original one (RFC 2960).
	Adler32 Checksum = Checksum(wire.Adler32)
)

// String returns "crc32c" or "adler32".
func (c Checksum) String() string { return nameOf([]string{"crc32c", "adler32"}, c) }
