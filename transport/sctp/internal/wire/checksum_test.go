package wire_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// The sums are zlib's, over the packet with zeros for a checksum (RFC 2960 6.8).
func TestAdler32Vectors(t *testing.T) {
	for sum, chunks := range map[string][]byte{
		"10be013c": unhex("0b 00 00 04"),
		"96ca23be": bytes.Repeat([]byte{0xff}, 8000), // both halves pass the modulus
	} {
		header := wire.Header(bytes.Repeat([]byte{0xa5}, wire.HeaderSize))
		wire.Adler32.Encode(header, 5000, 6000, 0x01020304, chunks)
		wantBytes(t, "the header", header, "1388 1770 01020304"+sum)
		equal(t, "valid", wire.Adler32.Valid(header, chunks), true)
		equal(t, "valid as CRC32c", wire.CRC32c.Valid(header, chunks), false)
	}
}

func TestAdler32CoversEveryBit(t *testing.T) {
	packet := unhex("1388 1770 01020304 10be013c 0b000004")
	for bit := range 8 * len(packet) {
		damaged := slices.Clone(packet)
		damaged[bit/8] ^= 1 << (bit % 8)
		if wire.Adler32.Valid(damaged[:wire.HeaderSize], damaged[wire.HeaderSize:]) {
			t.Errorf("a change of bit %d goes unnoticed", bit)
		}
	}
}
