package load

import (
	"fmt"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

const allStreams = 1<<16 - 1

// abuse is a way to make a receiver hold as much as possible. Its user never reads.
type abuse struct {
	name  string
	chunk func(i int) piece
}

var abuses = []abuse{
	{"IgnoresWindow", func(i int) piece { return piece{tsn: firstTSN + i, seq: i, flags: wholeMessage, size: 1025} }},
	{"TinyMessages", func(i int) piece { return piece{tsn: firstTSN + i, seq: i, flags: wholeMessage, size: 1} }},
	{"MiddleFragments", func(i int) piece { return piece{tsn: firstTSN + 1 + i, size: 1} }},
	{"EveryOtherTSN", func(i int) piece { return piece{tsn: firstTSN + 1 + 2*i, seq: i, size: 1} }},
	{"EveryOtherTSNDescending", func(i int) piece {
		return piece{tsn: allStreams - 2*(i%(allStreams/2)), seq: allStreams - i, flags: wholeMessage, size: 1025}
	}},
	{"AllStreams", func(i int) piece {
		return piece{tsn: firstTSN + 1 + i, stream: i, seq: 1, flags: wholeMessage, size: 1}
	}},
}

type abuseCase struct {
	abuse
	interleaved bool
}

func abuseCases() (cases []abuseCase) {
	for _, a := range abuses {
		cases = append(cases, abuseCase{a, false}, abuseCase{abuse{a.name + "/IDATA", a.chunk}, true})
	}
	return cases
}

func (c abuseCase) config(buffer int) sctp.Config {
	return sctp.Config{InStreams: allStreams, ReceiveBuffer: buffer, Interleave: c.interleaved}
}

// allowance is the memory that docs/limits.md allows an association.
func (c abuseCase) allowance(buffer, chunks int) int {
	streams, streamCost := c.chunk(chunks-1).stream+1, 48
	if c.interleaved {
		streamCost = 320
	}
	const bookkeeping = 64 << 10
	return 2*buffer + streams*streamCost + bookkeeping
}

// run sends the chunks while another association carries on.
func (c abuseCase) run(s *site, chunks int) (heapGrowth int, sending time.Duration) {
	client, server := s.connect(0)
	p := s.newStranger()
	p.interleaved = c.interleaved
	p.associate()
	before := testnet.LiveHeap()
	began := time.Now()
	for i := range chunks {
		if p.send(c.chunk(i)); i%1024 == 0 {
			testnet.Exchange(s.t, client, server)
		}
	}
	sending, heapGrowth = time.Since(began), testnet.LiveHeap()-before
	want.Equal(s.t, "the abused association", p.conn.Status().State, sctp.StateEstablished)
	runtime.KeepAlive(p)
	return heapGrowth, sending
}

func TestAbuseIsBoundedByTheBuffer(t *testing.T) {
	const buffer, chunks = 128 << 10, 6000
	for _, c := range abuseCases() {
		t.Run(c.name, func(t *testing.T) {
			withSite(t, sctp.Options{}, c.config(buffer), func(t *testing.T, s *site) {
				growth, _ := c.run(s, chunks)
				synctest.Wait()
				stats := s.server.Stats()
				want.Some(t, "chunks turned away", stats.DroppedChunks+stats.RenegedChunks)
				want.Between(t, "heap growth", growth, buffer/2, c.allowance(buffer, chunks))
			})
		})
	}
}

// BenchmarkAbuse shows quadratic time as a cost per chunk that grows with the
// number of chunks and the buffer that holds them.
func BenchmarkAbuse(b *testing.B) {
	for _, c := range abuseCases() {
		for _, size := range []struct{ buffer, chunks int }{{1 << 20, allStreams / 8}, {1 << 20, allStreams}, {8 << 20, allStreams}} {
			b.Run(fmt.Sprintf("%s/%dMiB/%d", c.name, size.buffer>>20, size.chunks), func(b *testing.B) {
				growth, sending := c.run(newSite(b, sctp.Options{}, c.config(size.buffer)), size.chunks)
				report(b, metrics{
					"ns/chunk":     float64(sending) / float64(size.chunks),
					"buffers":      float64(growth) / float64(size.buffer),
					"%-of-allowed": 100 * float64(growth) / float64(c.allowance(size.buffer, size.chunks)),
				})
			})
		}
	}
}
