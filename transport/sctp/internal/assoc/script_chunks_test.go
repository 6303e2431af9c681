package assoc_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var be = binary.BigEndian

// chunk is a chunk in wire form, without padding. Scripts build and read chunks
// without package wire's codecs, so that a mistake there cannot cancel out.
//
// Its TSNs are relative: each end's Initial TSN is 1.
type chunk []byte

func newChunk(t wire.ChunkType, flags wire.Flags, value ...[]byte) chunk {
	return tlv(uint16(t)<<8|uint16(flags), slices.Concat(value...))
}

func tlv(kind uint16, value []byte) []byte {
	return slices.Concat(u16(kind), u16(uint16(4+len(value))), value)
}

func u16(v uint16) []byte { return be.AppendUint16(nil, v) }
func u32(v uint32) []byte { return be.AppendUint32(nil, v) }

func padded(b []byte) []byte { return slices.Concat(b, make([]byte, -len(b)&3)) }

// join pads each item but the last (RFC 9260 3.2).
func join[T ~[]byte](items ...T) (b []byte) {
	for _, item := range items {
		b = append(b, make([]byte, -len(b)&3)...)
		b = append(b, item...)
	}
	return b
}

// split undoes join, and insists on zeros for padding.
func split[T ~[]byte](b []byte) (items []T, err error) {
	for len(b) > 0 {
		if len(b) < 4 || be.Uint16(b[2:]) < 4 || int(be.Uint16(b[2:])) > len(b) {
			return nil, fmt.Errorf("bad length in % x", b)
		}
		length := int(be.Uint16(b[2:]))
		end := min(length+(-length&3), len(b))
		if slices.ContainsFunc(b[length:end], func(pad byte) bool { return pad != 0 }) {
			return nil, fmt.Errorf("padding is % x", b[length:end])
		}
		items, b = append(items, T(b[:length])), b[end:]
	}
	return items, nil
}

// item is a parameter or an error cause.
type item []byte

func param(t wire.ParamType, value []byte) item   { return tlv(uint16(t), value) }
func cause(code wire.CauseCode, info []byte) item { return tlv(uint16(code), info) }

func (i item) kind() uint16  { return be.Uint16(i) }
func (i item) value() []byte { return i[4:] }

func (c chunk) kind() wire.ChunkType { return wire.ChunkType(c[0]) }
func (c chunk) flags() wire.Flags    { return wire.Flags(c[1]) }
func (c chunk) value() []byte        { return c[4:] }

// patched returns a copy of c with b written at offset.
func (c chunk) patched(offset int, b ...byte) chunk {
	c = slices.Clone(c)
	copy(c[offset:], b)
	return c
}

func (c chunk) with(flags wire.Flags) chunk    { return c.patched(1, byte(c.flags()|flags)) }
func (c chunk) without(flags wire.Flags) chunk { return c.patched(1, byte(c.flags()&^flags)) }

// items returns the parameters or causes of a chunk that has them.
func (c chunk) items() ([]item, error) {
	switch c.kind() {
	case wire.TypeInit, wire.TypeInitAck:
		return split[item](c[20:])
	case wire.TypeHeartbeat, wire.TypeHeartbeatAck, wire.TypeAbort, wire.TypeError:
		return split[item](c.value())
	}
	return nil, nil
}

// params returns the values of the parameters of one type.
func (c chunk) params(t wire.ParamType) (values [][]byte) {
	items, _ := c.items()
	for _, i := range items {
		if i.kind() == uint16(t) {
			values = append(values, i.value())
		}
	}
	return values
}

var (
	cookieAck        = newChunk(wire.TypeCookieAck, 0)
	shutdownAck      = newChunk(wire.TypeShutdownAck, 0)
	shutdownComplete = newChunk(wire.TypeShutdownComplete, 0)
	heartbeat        = newChunk(wire.TypeHeartbeat, 0, param(wire.ParamHeartbeatInfo, []byte("probe")))
	heartbeatAck     = answerTo(heartbeat)

	// These stand for any chunk of their type in an expectation.
	anyInit       = newChunk(wire.TypeInit, 0)
	anyInitAck    = newChunk(wire.TypeInitAck, 0)
	anyCookieEcho = cookieEcho(nil)
)

func answerTo(heartbeat chunk) chunk  { return heartbeat.patched(0, byte(wire.TypeHeartbeatAck)) }
func cookieEcho(cookie []byte) chunk  { return newChunk(wire.TypeCookieEcho, 0, cookie) }
func abort(causes ...item) chunk      { return newChunk(wire.TypeAbort, 0, join(causes...)) }
func errorChunk(causes ...item) chunk { return newChunk(wire.TypeError, 0, join(causes...)) }
func shutdown(cumulative int) chunk   { return newChunk(wire.TypeShutdown, 0, u32(uint32(cumulative))) }

// reflected sets the T bit.
func reflected(c chunk) chunk { return c.with(wire.FlagReflected) }

// data is a whole message on stream 0, in its turn if all TSNs before it are
// too. Its payload is its TSN in decimal.
func data(tsn int) chunk {
	return newChunk(wire.TypeData, wire.FlagBegin|wire.FlagEnd,
		u32(uint32(tsn)), u16(0), u16(uint16(tsn-1)), u32(0), []byte(strconv.Itoa(tsn)))
}

func (c chunk) on(stream, ssn uint16) chunk { return c.patched(8, append(u16(stream), u16(ssn)...)...) }
func (c chunk) carrying(payload []byte) chunk {
	return newChunk(wire.TypeData, c.flags(), c[4:16], payload)
}
func (c chunk) sized(n int) chunk { return c.carrying(pattern(n)) }

// tsn returns the TSN of DATA, or the cumulative one of a SACK or SHUTDOWN.
func (c chunk) tsn() int        { return int(int32(be.Uint32(c[4:]))) }
func (c chunk) stream() uint16  { return be.Uint16(c[8:]) }
func (c chunk) ssn() uint16     { return be.Uint16(c[10:]) }
func (c chunk) payload() []byte { return c[16:] }

// fragments cuts a DATA chunk into chunks with consecutive TSNs.
func (c chunk) fragments(size int) (cut []chunk) {
	for part := range slices.Chunk(c.payload(), size) {
		tsn := u32(uint32(c.tsn() + len(cut)))
		cut = append(cut, c.carrying(part).without(wire.FlagBegin|wire.FlagEnd).patched(4, tsn...))
	}
	cut[0] = cut[0].with(wire.FlagBegin)
	cut[len(cut)-1] = cut[len(cut)-1].with(wire.FlagEnd)
	return cut
}

// pattern returns n bytes without zeros, in which any shift shows.
func pattern(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(1 + i%251)
	}
	return b
}

// report is a SACK's gap block or duplicate TSN.
type report struct{ gap, duplicate []byte }

func gap(start, end uint16) report { return report{gap: append(u16(start), u16(end)...)} }
func duplicate(tsn int) report     { return report{duplicate: u32(uint32(tsn))} }

func sack(cumulative int, reports ...report) chunk {
	var gaps, duplicates []byte
	for _, r := range reports {
		gaps, duplicates = append(gaps, r.gap...), append(duplicates, r.duplicate...)
	}
	return newChunk(wire.TypeSack, 0, u32(uint32(cumulative)), u32(largeBuffer),
		u16(uint16(len(gaps)/4)), u16(uint16(len(duplicates)/4)), gaps, duplicates)
}

func (c chunk) offering(window int) chunk { return c.patched(8, u32(uint32(window))...) }

// window returns the a_rwnd of a SACK, INIT or INIT ACK.
func (c chunk) window() int { return int(be.Uint32(c[8:])) }

func (c chunk) gapCount() int { return int(be.Uint16(c[12:])) }

// shifted adds own to the TSNs that c's sender chose and other to those that it
// acknowledges.
func (c chunk) shifted(own, other uint32) chunk {
	c = slices.Clone(c)
	shift := func(offset int, by uint32) {
		if offset+4 <= len(c) {
			be.PutUint32(c[offset:], be.Uint32(c[offset:])+by)
		}
	}
	switch c.kind() {
	case wire.TypeData, wire.TypeForwardTSN:
		shift(4, own)
	case wire.TypeShutdown:
		shift(4, other)
	case wire.TypeSack:
		shift(4, other)
		for offset := 16; offset < len(c); offset += 4 {
			if offset >= 16+4*c.gapCount() {
				shift(offset, other)
			}
		}
	}
	return c
}

// String gives what an expectation compares: the type, the T bit, TSNs, gap
// blocks, skipped messages and cause codes.
func (c chunk) String() string {
	words := []string{c.kind().String()}
	switch c.kind() {
	case wire.TypeData, wire.TypeShutdown:
		words = append(words, strconv.Itoa(c.tsn()))
	case wire.TypeForwardTSN:
		words = append(words, strconv.Itoa(c.tsn()))
		for s := range slices.Chunk(c[8:], 4) {
			words = append(words, fmt.Sprintf("skip(%d,%d)", be.Uint16(s), be.Uint16(s[2:])))
		}
	case wire.TypeSack:
		words = append(words, strconv.Itoa(c.tsn()))
		for r := range slices.Chunk(c[16:], 4) {
			if len(words)-2 < c.gapCount() {
				words = append(words, fmt.Sprintf("gap(%d,%d)", be.Uint16(r), be.Uint16(r[2:])))
			} else {
				words = append(words, fmt.Sprintf("duplicate(%d)", int32(be.Uint32(r))))
			}
		}
	case wire.TypeAbort, wire.TypeError, wire.TypeShutdownComplete:
		if c.flags()&wire.FlagReflected != 0 {
			words = append(words, "reflected")
		}
		causes, _ := c.items()
		for _, i := range causes {
			words = append(words, fmt.Sprintf("cause(%d)", i.kind()))
		}
	}
	return strings.Join(words, " ")
}
