package wire

import "slices"

// Partial reliability: RFC 3758, and the 2001 Unreliable Data Mode draft, which
// gives the same numbers other contents.
const (
	TypeForwardTSN  ChunkType = 0xc0
	ParamForwardTSN ParamType = 0xc000
)

// TypeIForwardTSN goes with I-DATA (RFC 8260 2.3.1).
const TypeIForwardTSN ChunkType = 0xc2

// ParamSupportedExtensions lists chunk types, one byte each (RFC 5061 4.2.7).
const ParamSupportedExtensions ParamType = 0x8008

// ForwardTSNSize returns the size of a FORWARD TSN that names n streams.
func ForwardTSNSize(n int) int { return 8 + 4*n }

// Skip names the last ordered message of a stream that will not be sent.
type Skip struct {
	Stream uint16
	SSN    SSN
	// An I-FORWARD-TSN has these in place of the SSN.
	Unordered bool
	MID       MID
}

// ForwardTSN is a FORWARD TSN (RFC 3758 3.2) or I-FORWARD-TSN chunk. The draft's
// has no skips.
type ForwardTSN Chunk

// CumulativeTSN returns the TSN up to which nothing more will be sent.
func (f ForwardTSN) CumulativeTSN() TSN { return TSN(be.Uint32(f[4:])) }

// Skips returns the number of streams named.
func (f ForwardTSN) Skips() int { return (len(f) - ForwardTSNSize(0)) / SkipSize(f.Interleaved()) }

// Interleaved reports whether the chunk is an I-FORWARD-TSN.
func (f ForwardTSN) Interleaved() bool { return Chunk(f).Type() == TypeIForwardTSN }

// SkipSize returns the size of an entry.
func SkipSize(interleaved bool) int {
	if interleaved {
		return 8
	}
	return 4
}

// Skip returns entry i.
func (f ForwardTSN) Skip(i int) Skip {
	entry := f[ForwardTSNSize(0)+i*SkipSize(f.Interleaved()):]
	if f.Interleaved() {
		return Skip{Stream: be.Uint16(entry), Unordered: entry[3]&1 != 0, MID: MID(be.Uint32(entry[4:]))}
	}
	return Skip{Stream: be.Uint16(entry), SSN: SSN(be.Uint16(entry[2:]))}
}

// IForwardTSN writes an I-FORWARD-TSN chunk.
func (w *Writer) IForwardTSN(cumulative TSN, skips []Skip) bool {
	c := w.add(TypeIForwardTSN, 0, ForwardTSNSize(0)+len(skips)*SkipSize(true))
	if c == nil {
		return false
	}
	b := be.AppendUint32(c[:ChunkHeaderSize], uint32(cumulative))
	for _, skip := range skips {
		head := uint32(skip.Stream) << 16
		if skip.Unordered {
			head |= 1
		}
		b = be.AppendUint32(be.AppendUint32(b, head), uint32(skip.MID))
	}
	return true
}

// ForwardTSN writes a FORWARD TSN chunk.
func (w *Writer) ForwardTSN(cumulative TSN, skips []Skip) bool {
	c := w.add(TypeForwardTSN, 0, ForwardTSNSize(len(skips)))
	if c == nil {
		return false
	}
	b := be.AppendUint32(c[:ChunkHeaderSize], uint32(cumulative))
	for _, skip := range skips {
		b = be.AppendUint16(be.AppendUint16(b, skip.Stream), uint16(skip.SSN))
	}
	return true
}

// StreamRange is the streams from First to Last, both included.
type StreamRange struct{ First, Last uint16 }

// StreamRanges is the value of the draft's Unreliable Streams parameter (3.1).
type StreamRanges []StreamRange

// ParseStreamRanges fails for a partial or a reversed range.
func ParseStreamRanges(value []byte) (ranges StreamRanges, ok bool) {
	for ; len(value) >= 4; value = value[4:] {
		r := StreamRange{be.Uint16(value), be.Uint16(value[2:])}
		if r.First > r.Last {
			return nil, false
		}
		ranges = append(ranges, r)
	}
	return ranges, len(value) == 0
}

// Bytes returns the ranges in their wire form.
func (rs StreamRanges) Bytes() (value []byte) {
	for _, r := range rs {
		value = be.AppendUint16(be.AppendUint16(value, r.First), r.Last)
	}
	return value
}

// Union returns the streams below count that are in any of the ranges, as
// sorted ranges that do not touch.
func (rs StreamRanges) Union(count uint16) (union StreamRanges) {
	for _, r := range slices.SortedFunc(slices.Values(rs), func(a, b StreamRange) int { return int(a.First) - int(b.First) }) {
		if r.First >= count {
			break
		}
		r.Last = min(r.Last, count-1)
		if n := len(union); n > 0 && r.First <= union[n-1].Last+1 {
			union[n-1].Last = max(union[n-1].Last, r.Last)
		} else {
			union = append(union, r)
		}
	}
	return union
}

// Contains reports whether a stream is in one of the ranges.
func (rs StreamRanges) Contains(stream uint16) bool {
	for _, r := range rs {
		if r.First <= stream && stream <= r.Last {
			return true
		}
	}
	return false
}
