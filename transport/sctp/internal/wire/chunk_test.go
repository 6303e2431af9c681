package wire_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Two ends of one stack would agree on any wrong number.
func TestNumbersAreThoseOfTheRFC(t *testing.T) {
	equal(t, "chunks (RFC 9260 3.2)", fmt.Sprintf("%d", []wire.ChunkType{
		wire.TypeData, wire.TypeInit, wire.TypeInitAck, wire.TypeSack, wire.TypeHeartbeat, wire.TypeHeartbeatAck,
		wire.TypeAbort, wire.TypeShutdown, wire.TypeShutdownAck, wire.TypeError, wire.TypeCookieEcho,
		wire.TypeCookieAck, wire.TypeShutdownComplete,
	}), "[0 1 2 3 4 5 6 7 8 9 10 11 14]")
	equal(t, "parameters (3.3.2, 3.3.3, 3.3.5)", fmt.Sprintf("%d", []wire.ParamType{
		wire.ParamHeartbeatInfo, wire.ParamIPv4, wire.ParamIPv6, wire.ParamStateCookie, wire.ParamUnrecognized,
		wire.ParamCookiePreservative, wire.ParamHostName, wire.ParamAddressTypes,
	}), "[1 5 6 7 8 9 11 12]")
	equal(t, "causes (3.3.10)", fmt.Sprintf("%d", []wire.CauseCode{
		wire.CauseInvalidStream, wire.CauseMissingParam, wire.CauseStaleCookie, wire.CauseOutOfResource,
		wire.CauseUnresolvableAddress, wire.CauseUnrecognizedChunk, wire.CauseInvalidParam,
		wire.CauseUnrecognizedParams, wire.CauseNoUserData, wire.CauseCookieInShutdown, wire.CauseNewAddresses,
		wire.CauseUserAbort, wire.CauseProtocolViolation,
	}), "[1 2 3 4 5 6 7 8 9 10 11 12 13]")
	equal(t, "the I, U, B, E and T bits (3.3.1, 3.3.7)", fmt.Sprintf("%d", []wire.Flags{
		wire.FlagImmediate, wire.FlagUnordered, wire.FlagBegin, wire.FlagEnd, wire.FlagReflected,
	}), "[8 4 2 1 1]")
}

func TestChunksAreSplitAtTheirPadding(t *testing.T) {
	for packet, lengths := range map[string][]int{
		"":                                    nil,
		"0b00":                                nil,
		"0b000000 0b000004":                   nil,
		"0a000005 01ffffff 0b000004":          {5, 4},
		"0b000004 0a000005 01":                {4, 5},
		"0b000004 0a000009 01020304":          {4},
		"0b000004 0a000003 0b000004 0b000004": {4},
	} {
		var got []int
		for c := range wire.Chunks(unhex(packet)).All() {
			got = append(got, len(c))
		}
		equal(t, packet, fmt.Sprint(got), fmt.Sprint(lengths))
	}
}

func TestReadingChunks(t *testing.T) {
	data := wire.Data(unhex("000b0012 fffffffe 0102 0304 0000003c 6869"))
	equal(t, "DATA", data.Header(), wire.DataHeader{TSN: 1<<32 - 2, Stream: 0x0102, SSN: 0x0304, PPID: 60, Flags: 0x0b})
	equal(t, "its payload", string(data.Payload()), "hi")

	sack := wire.Sack(unhex("0300001c 0000000c 00001234 0002 0001 00020003 00050006 00000013"))
	start, end := sack.Gap(1)
	equal(t, "SACK", fmt.Sprint(sack.CumulativeTSN(), sack.Window(), sack.Gaps(), start, end, sack.Duplicates(), sack.Duplicate(0)),
		"12 4660 2 5 6 1 19")

	init := wire.Init(unhex("01000014 00000001 00000002 0003 0004 00000005"))
	equal(t, "INIT", init.Header(), wire.InitHeader{Tag: 1, Window: 2, OutStreams: 3, InStreams: 4, TSN: 5})
	equal(t, "SHUTDOWN", wire.Shutdown(unhex("07000008 00000102")).CumulativeTSN(), 0x0102)
}

func TestParamsArePaddedExceptTheLast(t *testing.T) {
	v4, v6 := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")
	params := wire.Params(nil).AppendAddrTypes([]wire.ParamType{wire.ParamIPv6}).AppendAddr(v4).AppendAddr(v6).
		AppendUint32(wire.ParamCookiePreservative, 1000).Append(wire.ParamStateCookie, []byte{0xcc})
	wantBytes(t, "RFC 9260 3.2", params,
		"000c0006 0006 0000  00050008 c0000201  00060014 20010db8 00000000 00000000 00000001  00090008 000003e8  00070005 cc")

	all := slices.Collect(params.All())
	equal(t, "address types", fmt.Sprint(all[0].AddrTypes()), "[6]")
	equal(t, "IPv4", fmt.Sprint(all[1].Addr()), "192.0.2.1 true")
	equal(t, "IPv6", fmt.Sprint(all[2].Addr()), "2001:db8::1 true")
	equal(t, "a number", fmt.Sprint(all[3].Uint32()), "1000 true")
	_, isAddr := all[3].Addr()
	equal(t, "any four bytes pass for an address", isAddr, false)
}

func TestStalenessIsRoundedUpAndBounded(t *testing.T) {
	for staleness, want := range map[time.Duration]string{1: "00000001", time.Millisecond: "000003e8", 2 * time.Hour: "ffffffff"} {
		wantBytes(t, staleness.String(), wire.StaleCookie(staleness).Info, want)
	}
}

// FuzzChunks checks the package's promise that the accessors of a well-formed
// chunk stay inside it, by writing it back from what they return.
func FuzzChunks(f *testing.F) {
	f.Add(unhex("00030011 00000001 00020003 00000004 61000000 07000008 00000001"))
	f.Add(unhex("03000018 0000000c 00001234 00010001 00020003 00000013"))
	f.Add(unhex("0100001c 00000001 00000002 00030004 00000005 00050008 c0000201"))
	f.Add(unhex("03000010 0000000c 00001234 ffffffff"))
	f.Fuzz(func(t *testing.T, packet []byte) {
		for c := range wire.Chunks(packet).All() {
			if !c.WellFormed() || len(c) > wire.MaxChunks {
				continue
			}
			w := wire.NewWriter(make([]byte, wire.Padded(len(c))), wire.MaxChunks)
			rewrite(&w, c)
			again, _, ok := w.Chunks().Next()
			if !ok || !slices.Equal(again.Value(), c.Value()[:len(again.Value())]) {
				t.Fatalf("% x came back as % x", c, again)
			}
		}
	})
}

func rewrite(w *wire.Writer, c wire.Chunk) {
	switch c.Type() {
	case wire.TypeData:
		w.Data(wire.Data(c).Header(), wire.Data(c).Payload())
	case wire.TypeInit, wire.TypeInitAck:
		w.Init(c.Type(), wire.Init(c).Header(), wire.Init(c).Params())
	case wire.TypeShutdown:
		w.Shutdown(wire.Shutdown(c).CumulativeTSN())
	case wire.TypeSack:
		sack := wire.Sack(c)
		cumulative := sack.CumulativeTSN()
		gaps, duplicates := make([]wire.TSNRange, sack.Gaps()), make([]wire.TSN, sack.Duplicates())
		for i := range gaps {
			start, end := sack.Gap(i)
			gaps[i] = wire.TSNRange{First: cumulative.Add(int(start)), Last: cumulative.Add(int(end))}
		}
		for i := range duplicates {
			duplicates[i] = sack.Duplicate(i)
		}
		w.Sack(cumulative, sack.Window(), gaps, duplicates)
	default:
		w.Chunk(c.Type(), c.Flags(), c.Value())
	}
}
