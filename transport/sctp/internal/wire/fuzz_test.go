package wire_test

import (
	"bytes"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// FuzzPacket calls every accessor that a chunk's type allows. What can be written
// again must come out as it went in.
func FuzzPacket(f *testing.F) {
	for _, seed := range packetSeeds() {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		packet = slices.Clip(packet) // so that reading past the end panics
		wire.QuotedInitTag(packet)
		if len(packet) < wire.HeaderSize || len(packet) > wire.MaxChunks {
			return
		}
		h, chunks := wire.Header(packet[:wire.HeaderSize]), wire.Chunks(packet[wire.HeaderSize:])
		for _, checksum := range []wire.Checksum{wire.CRC32c, wire.Adler32} {
			sealed := make(wire.Header, wire.HeaderSize)
			checksum.Encode(sealed, h.SourcePort(), h.DestinationPort(), h.Tag(), chunks)
			if !checksum.Valid(sealed, chunks) || checksum.Valid(h, chunks) != bytes.Equal(h, sealed) {
				t.Fatalf("checksum %d: %x was sealed as %x", checksum, h, sealed)
			}
		}
		for c := range chunks.All() {
			if !c.WellFormed() {
				continue
			}
			w := wire.NewWriter(make([]byte, wire.Padded(len(c))), wire.Padded(len(c)))
			want := rewriteChunk(t, &w, slices.Clip(slices.Clone(c)))
			if got, _, _ := w.Chunks().Next(); !bytes.Equal(got, want) {
				t.Fatalf("%v %x was written as %x, want %x", c.Type(), c, got, want)
			}
		}
	})
}

// rewriteChunk writes c from its fields. It returns c without what a reader ignores.
func rewriteChunk(t *testing.T, w *wire.Writer, c wire.Chunk) wire.Chunk {
	flags := c.Flags()
	c[1] = 0
	cut := func(size int) { c, c[2], c[3] = c[:size], byte(size>>8), byte(size) }
	switch c.Type() {
	case wire.TypeData, wire.TypeIData:
		c[1] = byte(flags)
		w.Data(wire.Data(c).Header(), wire.Data(c).Payload())
		if c.Type() == wire.TypeIData {
			clear(c[10:12])
		}
	case wire.TypeSack:
		s := wire.Sack(c)
		gaps, duplicates := make([]wire.TSNRange, len(s.GapBytes())/4), make([]wire.TSN, s.Duplicates())
		for i := range gaps {
			gaps[i] = s.GapRange(i)
		}
		for i := range duplicates {
			duplicates[i] = s.Duplicate(i)
		}
		w.Sack(s.CumulativeTSN(), s.Window(), gaps, duplicates)
		cut(wire.SackSize(s.Gaps() + s.Duplicates()))
	case wire.TypeInit, wire.TypeInitAck:
		readParams(t, wire.Init(c).Params(), 2)
		w.Init(c.Type(), wire.Init(c).Header(), wire.Init(c).Params())
	case wire.TypeForwardTSN, wire.TypeIForwardTSN:
		forward := wire.ForwardTSN(c)
		skips, write := make([]wire.Skip, forward.Skips()), w.ForwardTSN
		for i := range skips {
			skips[i] = forward.Skip(i)
		}
		if forward.Interleaved() {
			write = w.IForwardTSN
			for entry := range slices.Chunk(c[wire.ForwardTSNSize(0):], wire.SkipSize(true)) {
				entry[2], entry[3] = 0, entry[3]&1
			}
		}
		write(forward.CumulativeTSN(), skips)
	case wire.TypeShutdown:
		w.Shutdown(wire.Shutdown(c).CumulativeTSN())
		cut(wire.TSNChunkSize)
	case wire.TypeECNE, wire.TypeCWR:
		w.TSNChunk(c.Type(), c.TSN())
		cut(wire.TSNChunkSize)
	case wire.TypeAsconf, wire.TypeAsconfAck:
		asconf := wire.Asconf(c)
		_, requests := asconf.Requests()
		readParams(t, requests, 2)
		w.Chunk(c.Type(), 0, wire.AsconfValue(asconf.Serial(), asconf.Params()))
	default:
		causes := wire.Causes(c.Value())
		for cause := range causes.All() {
			if !causes.Has(cause.Code) {
				t.Fatalf("%x lacks its cause %d", causes, cause.Code)
			}
		}
		readParams(t, c.Value(), 2)
		w.Chunk(c.Type(), 0, c.Value())
	}
	return c
}

// readParams takes each parameter for every kind, as none of these accessors may
// count on a length.
func readParams(t *testing.T, params wire.Params, depth int) {
	for p := range params.All() {
		same := func(again wire.Params) {
			if !bytes.Equal(again, p) {
				t.Fatalf("parameter %x was written as %x", p, again)
			}
		}
		var none wire.Params
		same(none.Append(p.Type(), p.Value()))
		if addr, ok := p.Addr(); ok {
			same(none.AppendAddr(addr))
		}
		if v, ok := p.Uint32(); ok {
			same(none.AppendUint32(p.Type(), v))
		}
		if types := p.AddrTypes(); p.Type() == wire.ParamAddressTypes && len(p)%2 == 0 {
			same(none.AppendAddrTypes(types))
		}
		if id, inner := p.Correlated(); len(p.Value()) >= 4 {
			same(none.AppendCorrelated(p.Type(), id, inner))
			if depth > 0 {
				readParams(t, inner, depth-1)
			}
		}
		if r, ok := wire.ParseReconfig(p); ok {
			if again, _ := wire.ParseReconfig(wire.Param(none.AppendReconfig(r))); !reflect.DeepEqual(again, r) {
				t.Fatalf("%+v was read back as %+v", r, again)
			}
		}
		if ranges, ok := wire.ParseStreamRanges(p.Value()); ok {
			same(none.Append(p.Type(), ranges.Bytes()))
			union := ranges.Union(math.MaxUint16)
			for _, r := range ranges[:min(len(ranges), 16)] {
				for _, stream := range []uint16{r.First - 1, r.First, r.Last, r.Last + 1} {
					if union.Contains(stream) != (ranges.Contains(stream) && stream < math.MaxUint16) {
						t.Fatalf("%v and their union %v differ on stream %d", ranges, union, stream)
					}
				}
			}
		}
	}
}

func packetSeeds() (seeds [][]byte) {
	var none wire.Params
	v4, v6 := none.AppendAddr(netip.MustParseAddr("192.0.2.1")), none.AppendAddr(netip.MustParseAddr("2001:db8::1"))
	params := slices.Concat(v4, v6).AppendUint32(wire.ParamCookiePreservative, 1).AppendAddrTypes([]wire.ParamType{wire.ParamIPv4}).
		Append(wire.ParamForwardTSN, wire.StreamRanges{{First: 5, Last: 9}, {First: 1, Last: 4}, {First: 20, Last: 65535}}.Bytes())
	var requests wire.Params
	for kind := wire.ParamResetOutgoing; kind <= wire.ParamAddIncoming; kind++ {
		requests = requests.AppendReconfig(wire.Reconfig{Type: kind, Serial: 1, Count: 2})
	}
	requests = requests.AppendReconfig(wire.Reconfig{Type: wire.ParamResponse, HasTSNs: true}).
		AppendReconfig(wire.Reconfig{Type: wire.ParamResetIncoming, Streams: []uint16{3}})
	skips := []wire.Skip{{Stream: 1, SSN: 2, MID: 3, Unordered: true}}

	w := wire.NewWriter(make([]byte, 1500), 1500)
	w.Init(wire.TypeInit, wire.InitHeader{Tag: 1, Window: 2, OutStreams: 3, InStreams: 4, TSN: 5}, params)
	w.Data(wire.DataHeader{TSN: 1, Flags: wire.FlagBegin}, []byte("data"))
	w.Data(wire.DataHeader{TSN: 1, Flags: wire.FlagBegin, Interleaved: true}, []byte("first"))
	w.Data(wire.DataHeader{TSN: 2, FSN: 1, Interleaved: true}, []byte("second"))
	w.Sack(1, 2, []wire.TSNRange{{First: 3, Last: 4}}, []wire.TSN{1})
	w.ForwardTSN(1, skips)
	w.IForwardTSN(1, skips)
	w.Shutdown(1)
	w.TSNChunk(wire.TypeECNE, 1)
	w.Cause(wire.TypeAbort, wire.FlagReflected, wire.Violation("why"))
	w.Chunk(wire.TypeHeartbeat, 0, none.Append(wire.ParamHeartbeatInfo, []byte("info")))
	w.Chunk(wire.TypeAuth, 0, make([]byte, 24))
	w.Chunk(wire.TypeReconfig, 0, requests)
	w.Chunk(wire.TypeAsconf, 0, wire.AsconfValue(1, v4.AppendCorrelated(wire.ParamAddAddr, 2, v6)))
	header := make([]byte, wire.HeaderSize)
	for c := range w.Chunks().All() {
		seeds = append(seeds, slices.Concat(header, c))
	}
	return append(seeds, slices.Concat(header, w.Chunks()))
}
