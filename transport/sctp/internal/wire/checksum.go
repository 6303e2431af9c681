package wire

import (
	"hash/adler32"
	"hash/crc32"
	"math/bits"
)

// Checksum is an algorithm for the common header's checksum.
type Checksum uint8

const (
	// CRC32c is that of RFC 9260 6.8.
	CRC32c Checksum = iota
	// Adler32 is that of RFC 2960 6.8.
	Adler32
)

// Other returns the algorithm that c is not.
func (c Checksum) Other() Checksum { return Adler32 - c }

// Encode fills in the header of a packet that holds chunks.
func (c Checksum) Encode(h Header, sourcePort, destinationPort uint16, tag Tag, chunks []byte) {
	be.PutUint16(h, sourcePort)
	be.PutUint16(h[2:], destinationPort)
	be.PutUint32(h[4:], uint32(tag))
	be.PutUint32(h[8:], c.sum(h, chunks))
}

// Valid reports whether h's checksum covers it and chunks.
func (c Checksum) Valid(h Header, chunks []byte) bool {
	return be.Uint32(h[8:]) == c.sum(h, chunks)
}

var (
	castagnoli   = crc32.MakeTable(crc32.Castagnoli)
	zeroChecksum = make([]byte, 4)
)

// sum leaves h alone, because an inbound packet is only borrowed.
func (c Checksum) sum(h Header, chunks []byte) uint32 {
	if c == Adler32 {
		digest := adler32.New()
		digest.Write(h[:8])
		digest.Write(zeroChecksum)
		digest.Write(chunks)
		return digest.Sum32()
	}
	sum := crc32.Update(0, castagnoli, h[:8])
	sum = crc32.Update(sum, castagnoli, zeroChecksum)
	// CRC32c is the one field that is not big-endian (RFC 9260 appendix A).
	return bits.ReverseBytes32(crc32.Update(sum, castagnoli, chunks))
}
