package wire_test

import (
	"bytes"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// newWriter uses a dirty buffer, as a pool would hand out.
func newWriter(limit int) *wire.Writer {
	w := wire.NewWriter(bytes.Repeat([]byte{0xa5}, 100), limit)
	return &w
}

func TestWriterLayouts(t *testing.T) {
	cause := func(c wire.Cause) func(*wire.Writer) {
		return func(w *wire.Writer) { w.Cause(wire.TypeError, 0, c) }
	}
	for name, c := range map[string]struct {
		write func(*wire.Writer)
		want  string
	}{
		"DATA": {func(w *wire.Writer) {
			w.Data(wire.DataHeader{TSN: 1, Stream: 2, SSN: 3, PPID: 60, Flags: wire.FlagEnd}, []byte("a")).SetImmediate()
		}, "00090011 00000001 0002 0003 0000003c 61000000"},
		"INIT": {func(w *wire.Writer) {
			w.Init(wire.TypeInit, wire.InitHeader{Tag: 1, Window: 2, OutStreams: 3, InStreams: 4, TSN: 5}, unhex("000c0006 0005"))
		}, "0100001a 00000001 00000002 0003 0004 00000005 000c0006 00050000"},
		"SACK across the wrap": {func(w *wire.Writer) {
			w.Sack(1<<32-3, 4660, []wire.TSNRange{{First: 1<<32 - 1, Last: 1}}, []wire.TSN{7})
		}, "03000018 fffffffd 00001234 0001 0001 00020004 00000007"},
		"SHUTDOWN":          {func(w *wire.Writer) { w.Shutdown(9) }, "07000008 00000009"},
		"ABORT, no cause":   {func(w *wire.Writer) { w.Cause(wire.TypeAbort, wire.FlagReflected, wire.Cause{}) }, "06010004"},
		"invalid stream":    {cause(wire.InvalidStream(0x0102)), "0900000c 00010008 01020000"},
		"missing parameter": {cause(wire.MissingParam(wire.ParamStateCookie)), "0900000e 0002000a 00000001 00070000"},
		"no user data":      {cause(wire.NoUserData(5)), "0900000c 00090008 00000005"},
		"violation":         {cause(wire.Violation("a")), "09000009 000d0005 61000000"},
	} {
		w := newWriter(100)
		c.write(w)
		wantBytes(t, name, w.Chunks(), c.want)
	}
}

func TestChunkThatDoesNotFitLeavesThePacketAlone(t *testing.T) {
	w := newWriter(15)
	w.Chunk(wire.TypeCookieAck, 0, nil)
	equal(t, "9 bytes fit 11, though their padding does not", w.Chunk(wire.TypeCookieEcho, 0, make([]byte, 5)), false)
	equal(t, "DATA is refused", w.Data(wire.DataHeader{}, []byte("a")) == nil, true)
	equal(t, "SACK fits", w.Sack(0, 0, nil, nil), false)
	equal(t, "INIT fits", w.Init(wire.TypeInit, wire.InitHeader{}, nil), false)
	equal(t, "SHUTDOWN fits", w.Shutdown(1), true)
	wantBytes(t, "the packet", w.Chunks(), "0b000004 07000008 00000001")
	equal(t, "chunks", w.Count(), 2)
}

func TestSackAndCauseAreCutToFit(t *testing.T) {
	w := newWriter(20)
	w.Sack(0, 0, []wire.TSNRange{{First: 2, Last: 2}, {First: 4, Last: 4}}, []wire.TSN{2})
	wantBytes(t, "the lowest gap is kept (RFC 9260 6.7)", w.Chunks(), "03000014 00000000 00000000 00010000 00020002")

	w = newWriter(12)
	w.Cause(wire.TypeAbort, 0, wire.Violation("abcdefgh"))
	wantBytes(t, "the lengths agree with what is left", w.Chunks(), "0600000c 000d0008 61626364")
}

func TestStretchAdmitsOneChunkAlone(t *testing.T) {
	w := newWriter(8)
	w.Stretch(21)
	equal(t, "the large chunk fits", w.Chunk(wire.TypeCookieEcho, 0, make([]byte, 17)), true)
	w.Stretch(60)
	equal(t, "room after it", w.Room(), 0)

	w = newWriter(8)
	w.Stretch(101)
	equal(t, "room after stretching beyond the buffer", w.Room(), 8)
}
