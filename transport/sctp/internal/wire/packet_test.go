package wire_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

func wantBytes(t *testing.T, what string, got []byte, want string) {
	t.Helper()
	if !bytes.Equal(got, unhex(want)) {
		t.Errorf("%s:\n got % x\nwant % x", what, got, unhex(want))
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// bitwiseCRC32c returns the checksum in the order of transmission.
func bitwiseCRC32c(b []byte) []byte {
	const reflectedPolynomial = 0x82f63b78
	sum := ^uint32(0)
	for _, octet := range b {
		sum ^= uint32(octet)
		for range 8 {
			sum = sum>>1 ^ reflectedPolynomial*(sum&1)
		}
	}
	return binary.LittleEndian.AppendUint32(nil, ^sum)
}

// The vectors are those of RFC 3720 B.4. Most have no zeros where SCTP's
// checksum goes, so they vouch for a reference, which then judges the header.
func TestChecksumVectors(t *testing.T) {
	rising, falling := make([]byte, 32), make([]byte, 32)
	for i := range rising {
		rising[i], falling[i] = byte(i), byte(31-i)
	}
	for sum, vector := range map[string][]byte{
		"aa 36 91 8a": make([]byte, 32),
		"43 ab a8 62": bytes.Repeat([]byte{0xff}, 32),
		"4e 79 dd 46": rising,
		"5c db 3f 11": falling,
	} {
		wantBytes(t, "the reference", bitwiseCRC32c(vector), sum)

		header, chunks := wire.Header(slices.Clone(vector[:wire.HeaderSize])), vector[wire.HeaderSize:]
		wire.CRC32c.Encode(header, header.SourcePort(), header.DestinationPort(), header.Tag(), chunks)
		clear(vector[8:12]) // RFC 9260 6.8
		wantBytes(t, "the header", header, hex.EncodeToString(slices.Concat(vector[:8], bitwiseCRC32c(vector))))
	}
}

func TestHeader(t *testing.T) {
	header, chunks := make(wire.Header, wire.HeaderSize), unhex("0b000004")
	wire.CRC32c.Encode(header, 0x0102, 0x0304, 0x05060708, chunks)
	wantBytes(t, "ports and tag (RFC 9260 3.1)", header[:8], "0102 0304 05060708")

	before := hex.EncodeToString(header)
	equal(t, "valid", wire.CRC32c.Valid(header, chunks), true)
	equal(t, "valid for other chunks", wire.CRC32c.Valid(header, unhex("08000004")), false)
	wantBytes(t, "the borrowed header after the checks", header, before)
}

func TestTSNsCompareAcrossTheWrap(t *testing.T) {
	for _, start := range []wire.TSN{0, 1<<31 - 1, 1 << 31, 1<<32 - 1} {
		equal(t, "before or after itself", start.Before(start) || start.After(start), false)
		for _, distance := range []int{1, 65535, 1<<31 - 1} {
			later := start.Add(distance)
			equal(t, "in order (RFC 9260 1.6)", start.Before(later) && later.After(start), true)
			equal(t, "in reverse order", later.Before(start) || start.After(later), false)
			equal(t, "forwards", later.Sub(start), distance)
			equal(t, "backwards", start.Sub(later), -distance)
			equal(t, "back at the start", later.Add(-distance), start)
		}
	}
}
