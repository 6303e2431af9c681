package integration

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestIdleAssociationsHaveNoGoroutine(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		for range 10 {
			client, server := l.Connect(ln, testnet.Options{})
			message := testnet.Payload(1, 50_000)
			testnet.Send(t, client, message)
			testnet.Expect(t, server, message)
		}
		time.Sleep(5 * time.Minute)
		synctest.Wait()
		want.Equal(t, "associations", l.Server.Stats().CurrentEstablished, 10)
		want.Elements(t, "goroutines", testnet.SCTPGoroutines())

		// The probe does see a goroutine where there is one.
		want.Blocked(t, testnet.Go(func() error {
			_, err := ln.Accept()
			return err
		}))
		want.Equal(t, "goroutines with a blocked Accept", len(testnet.SCTPGoroutines()), 1)
	})
}

// wantBoundedGrowth runs step count times after a warm-up, and bounds what each
// run leaves on the heap.
func wantBoundedGrowth(t *testing.T, count, bytesEach int, step func(i int)) {
	t.Helper()
	heapAfter := func(steps int) int {
		for i := range steps {
			step(i)
		}
		testnet.Settle()
		return testnet.LiveHeap()
	}
	baseline := heapAfter(count / 10)
	if growth := (heapAfter(count) - baseline) / count; growth > bytesEach {
		t.Errorf("the heap grew by %d bytes each time, want at most %d", growth, bytesEach)
	}
}

func TestShortLivedAssociationsLeaveNothingOnTheHeap(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		// One association's state is a few kilobytes.
		wantBoundedGrowth(t, 600, 100, func(i int) {
			client, server := l.Connect(ln, testnet.Options{Family: testnet.Families[i%2]})
			want.NoError(t, client.SetDeadline(time.Now().Add(time.Hour)))
			testnet.Exchange(t, client, server)
			testnet.Send(t, server, []byte("never read"))
			if i%3 == 0 {
				want.NoError(t, client.Abort(""))
			} else {
				want.NoError(t, client.Close())
				want.Is(t, testnet.ReadError(server), io.EOF)
			}
			want.NoError(t, server.Close())
		})
	})
}

func TestUnfinishedHandshakesLeaveNothingAtTheListener(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := testnet.Both(sctp.Config{MaxInitRetransmits: 1})
		l.Listen(opts)
		l.Client.Out.Filter(func(p testnet.Packet) bool { return p.Has(testnet.Init) })
		wantBoundedGrowth(t, 600, 100, func(int) {
			_, err := l.Dial(t.Context(), opts)
			want.Is(t, err, sctp.ErrTimeout)
		})
	})
}

func TestUnusedStreamsCostNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := testnet.Both(sctp.Config{OutStreams: 65535, InStreams: 65535})
		ln := l.Listen(opts)
		// Both ends together take less than a byte for each stream of one direction.
		wantBoundedGrowth(t, 50, 65535, func(int) {
			client, server := l.Connect(ln, opts)
			_, err := client.WriteMsg([]byte("x"), sctp.SendInfo{Stream: 65534})
			want.NoError(t, err)
			testnet.Expect(t, server, []byte("x"))
		})
	})
}
