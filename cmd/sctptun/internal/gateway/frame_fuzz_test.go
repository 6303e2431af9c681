package gateway

import (
	"bytes"
	"errors"
	"io"
	"math"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/netsctp/netsctp/internal/testnet/want"
)

const fuzzLimit = 64 << 20

// readFrames calls each for every frame of r, and returns what ended them.
func readFrames(r io.Reader, each func(Frame)) error {
	for {
		f, err := ReadFrame(r, fuzzLimit, holdAll)
		if err != nil {
			return err
		}
		each(f)
	}
}

// rewrite returns the frames of r, encoded again.
func rewrite(r io.Reader) (out []byte, err error) {
	err = readFrames(r, func(f Frame) { out = append(f.AppendHeader(out), f.Payload...) })
	return out, err
}

// allocatedBy takes the least of several runs, since other goroutines count too.
func allocatedBy(work func(), enough int) int {
	least := math.MaxInt
	for tries := 0; tries < 10 && least > enough; tries++ {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		work()
		runtime.ReadMemStats(&after)
		least = min(least, int(after.TotalAlloc-before.TotalAlloc))
	}
	return least
}

func FuzzFrames(f *testing.F) {
	long := strings.Repeat("x", 2*firstRoom+1)
	for _, seed := range []string{
		"", sample, sample + sample, sample[:5], sample[:12], sample + sample[:13],
		"\x00\x00\x00\x00" + sample[4:],        // empty
		sample[:6] + "\x80\x00" + sample[8:],   // a reserved flag
		"\x04\x00\x00\x00" + sample[4:12],      // claims the limit
		"\x04\x00\x00\x00" + sample[4:] + long, // and brings a little of it
		"\x04\x00\x00\x01" + sample[4:],
		"\xff\xff\xff\xff" + sample[4:],
		"\x00\x00\x20\x01" + sample[4:12] + long + sample,
		"GET / HTTP/1.1\r\n\r\n",
	} {
		f.Add([]byte(seed), uint16(65535), uint32(0x01020304), len(seed)%2 == 0)
	}
	f.Fuzz(func(t *testing.T, input []byte, stream uint16, ppid uint32, unordered bool) {
		// As a stream: what is accepted encodes to the same bytes, however they were split.
		out, end := rewrite(bytes.NewReader(input))
		want.Bytes(t, out, input[:len(out)])
		want.Equal(t, "whether the input ended cleanly", errors.Is(end, io.EOF), len(out) == len(input))
		splitOut, splitEnd := rewrite(iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(input))))
		want.Bytes(t, splitOut, out)
		want.Equal(t, "the end of split input", splitEnd.Error(), end.Error())

		most := 5*len(input) + 2*firstRoom
		read := func() { _ = readFrames(bytes.NewReader(input), func(Frame) {}) }
		want.Between(t, "the bytes allocated", allocatedBy(read, most), 0, most)

		// As a payload: the frame comes back as it was.
		if len(input) == 0 {
			return
		}
		header := Frame{Stream: stream, PPID: ppid, Unordered: unordered, Payload: input}.AppendHeader(nil)
		got, err := ReadFrame(bytes.NewReader(append(header, input...)), len(input), holdAll)
		want.NoError(t, err)
		want.Equal(t, "the stream", got.Stream, stream)
		want.Equal(t, "the PPID", got.PPID, ppid)
		want.Equal(t, "the unordered flag", got.Unordered, unordered)
		want.Bytes(t, got.Payload, input)
	})
}
