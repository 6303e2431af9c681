package load

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"syscall"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/refs"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// newCrowdedSite has enough client hosts that none runs short of ports.
func newCrowdedSite(b *testing.B) *site {
	s := newSite(b, sctp.Options{}, sctp.Config{})
	for len(s.links) < 10 {
		s.addClientHost()
	}
	return s
}

// quiet lets the last SACKs leave, and the goroutines that send them end.
func quiet() { time.Sleep(time.Second) }

// BenchmarkIdle measures each end with its Conn, after a message each way.
func BenchmarkIdle(b *testing.B) {
	for _, count := range []int{10_000, 100_000} {
		var accepted float64
		b.Run(fmt.Sprint(count, "/Accepted"), func(b *testing.B) {
			figures := measureIdle(b, count, func(s *site, _ int) [2]*sctpnet.Conn {
				p := s.newStranger().associate()
				p.exchange()
				return [2]*sctpnet.Conn{p.conn}
			})
			accepted = figures["B/association"]
			report(b, figures)
		})
		b.Run(fmt.Sprint(count, "/Dialled"), func(b *testing.B) {
			figures := measureIdle(b, count, func(s *site, i int) [2]*sctpnet.Conn {
				client, server := s.connect(i)
				testnet.Exchange(b, client, server)
				return [2]*sctpnet.Conn{client, server}
			})
			figures["B/association"] -= accepted // which shares the heap
			report(b, figures)
		})
	}
}

func measureIdle(b *testing.B, count int, open func(s *site, i int) [2]*sctpnet.Conn) metrics {
	s, conns := newCrowdedSite(b), make([][2]*sctpnet.Conn, count)
	quiet() // for the last benchmark's associations to go
	heap, goroutines, began := testnet.LiveHeap(), runtime.NumGoroutine(), time.Now()
	for i := range conns {
		conns[i] = open(s, i)
	}
	setUp := time.Since(began)
	quiet()
	want.Equal(b, "associations", s.server.Stats().CurrentEstablished, uint64(count))
	want.Equal(b, "unacknowledged bytes", conns[0][0].Status().Unacknowledged, 0)
	defer runtime.KeepAlive(conns)
	return metrics{
		"ns/set-up":     float64(setUp) / float64(count),
		"goroutines":    float64(runtime.NumGoroutine() - goroutines),
		"B/association": float64(testnet.LiveHeap()-heap) / float64(count),
	}
}

// BenchmarkChurn keeps 1,000 associations open at a time.
func BenchmarkChurn(b *testing.B) {
	const count, open = 100_000, 1000
	// A leaked route shows as a reference to its address when the stacks have gone.
	refs.SetLeakMode(refs.LeaksPanic)
	b.Cleanup(func() {
		quiet()
		refs.DoRepeatedLeakCheck()
		refs.SetLeakMode(refs.NoLeakChecking)
	})
	s := newCrowdedSite(b)
	round := func() {
		var conns [open][2]*sctpnet.Conn
		for i := range conns {
			conns[i][0], conns[i][1] = s.connect(i)
			testnet.Exchange(b, conns[i][0], conns[i][1])
		}
		for i, ends := range conns {
			if i%3 == 0 {
				want.NoError(b, ends[0].Abort(""))
			} else {
				want.NoError(b, ends[0].Close())
				want.Is(b, testnet.ReadError(ends[1]), io.EOF)
			}
			want.NoError(b, ends[1].Close())
		}
	}
	round()
	quiet()
	heap, goroutines := testnet.LiveHeap(), runtime.NumGoroutine()
	figures := metrics{}
	// Go's maps grow for a while under churn, so only a later batch shows a leak.
	for _, unit := range []string{"B-growth-1st-batch", "B-growth-2nd-batch", "B-growth-3rd-batch"} {
		for range count / open {
			round()
		}
		quiet()
		before := heap
		heap = testnet.LiveHeap()
		figures[unit] = float64(heap - before)
	}
	figures["goroutines"] = float64(runtime.NumGoroutine() - goroutines)
	want.NoError(b, s.listener.Close())
	figures["ports-in-use"] = float64(portsInUse(b, s.server) + portsInUse(b, s.links[0].Client.Host))
	report(b, figures)
}

func portsInUse(b *testing.B, h *testnet.Host) (count int) {
	exclusive := sctpnet.ListenConfig{Control: func(ep *sctp.Endpoint) error {
		ep.SocketOptions().SetReuseAddress(false)
		return nil
	}}
	// An association that outlives its endpoint holds a registration but no reservation.
	count = len(h.Stack.RegisteredEndpoints())
	for port := 1; port < 1<<16; port++ {
		ln, err := exclusive.Listen(h.Stack, fmt.Sprint(":", port))
		if errors.Is(err, syscall.EADDRINUSE) {
			count++
			continue
		}
		want.NoError(b, err)
		want.NoError(b, ln.Close())
	}
	return count
}
