package integration

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// These tests run in real time, where calls, packets and timers truly overlap.
// A deadlock shows as the test binary's timeout.

// hasty makes timers fire all the time, and never gives up on the peer.
var hasty = testnet.Both(sctp.Config{
	SendBuffer: 8 << 10, ReceiveBuffer: 8 << 10, RTOMax: time.Millisecond, HeartbeatInterval: time.Millisecond,
	SACKDelay: 50 * time.Microsecond, MaxInitRetransmits: 60_000, MaxAssocRetransmits: 60_000,
	// Its timeouts would lower the MTU, and netstack keeps a lock for good when
	// an IP fragment arrives after Stack.Close.
	DisableMTUProbing: true,
})

func onRealTimeLinks(t *testing.T, test func(*testing.T, func() *testnet.Link)) {
	for name, build := range map[string]func(*testnet.Network) *testnet.Link{"pipe": pipeLink, "channel": channelLink} {
		t.Run(name, func(t *testing.T) { test(t, func() *testnet.Link { return build(testnet.New(t)) }) })
	}
}

// wantOrderlyEnd wants one of the errors that end a Conn's use.
func wantOrderlyEnd(t *testing.T, err error) {
	t.Helper()
	for _, target := range []error{io.EOF, net.ErrClosed, sctp.ErrShutdown, sctp.ErrReset, sctp.ErrAborted, sctp.ErrTimeout} {
		if errors.Is(err, target) {
			return
		}
	}
	t.Errorf("unexpected end: %v", err)
}

// keepBusy calls c in every way until that fails. It calls interrupt after
// the given number of reads.
func keepBusy(t *testing.T, running *sync.WaitGroup, c *sctpnet.Conn, reads int, interrupt func()) {
	untilFailure := func(call func() error) {
		running.Go(func() {
			err := call()
			for err == nil || errors.Is(err, sctp.ErrMessageInterrupted) {
				err = call()
			}
			wantOrderlyEnd(t, err)
		})
	}
	message, buf := testnet.Payload(1, 3000), make([]byte, 2000)
	untilFailure(func() error {
		_, err := c.Write(message)
		return err
	})
	untilFailure(func() error {
		if reads--; reads == 0 {
			running.Go(interrupt)
		}
		_, _ = c.Status(), c.SetDeadline(time.Now().Add(time.Hour))
		_, err := c.Read(buf)
		return err
	})
	untilFailure(func() error {
		_, err := c.NextEvent(t.Context())
		return err
	})
}

func TestEndingRacesWithPacketsAndTimers(t *testing.T) {
	endings := []func(*sctpnet.Conn) error{
		(*sctpnet.Conn).Close,
		func(c *sctpnet.Conn) error { return c.Abort("race") },
		func(c *sctpnet.Conn) error { return c.Shutdown(t.Context()) },
	}
	onRealTimeLinks(t, func(t *testing.T, newLink func() *testnet.Link) {
		l := newLink()
		ln := l.Listen(hasty)
		for round := range 45 {
			client, server := l.Connect(ln, hasty)
			// A repeated cookie that came after the last round's end has opened another.
			for server.RemoteAddr().String() != client.LocalAddr().String() {
				want.NoError(t, server.Abort(""))
				server = testnet.Accept(t, ln)
			}
			var running sync.WaitGroup
			for c, end := range map[*sctpnet.Conn]func(*sctpnet.Conn) error{client: endings[round%3], server: endings[round/3%3]} {
				keepBusy(t, &running, c, 1+rand.IntN(20), func() {
					if err := end(c); err != nil {
						wantOrderlyEnd(t, err)
					}
				})
			}
			running.Wait()
			remainingEvents(t, client)
			remainingEvents(t, server)
		}
		want.NoError(t, ln.Close()) // which ends any such that waits
		want.Elements(t, "associations left", []uint64{l.Client.Stats().CurrentEstablished, l.Server.Stats().CurrentEstablished}, 0, 0)
	})
}

func TestClosingTheStackRacesWithTraffic(t *testing.T) {
	onRealTimeLinks(t, func(t *testing.T, newLink func() *testnet.Link) {
		for range 10 {
			l := newLink()
			ln := l.Listen(hasty)
			var conns []*sctpnet.Conn
			for range 3 {
				client, server := l.Connect(ln, hasty)
				conns = append(conns, client, server)
			}
			var running sync.WaitGroup
			for _, c := range conns {
				keepBusy(t, &running, c, 1+rand.IntN(20), l.Server.Stack.Close)
			}
			running.Wait()
			l.Server.Stack.Wait()
			want.Equal(t, "associations left", l.Server.Stats().CurrentEstablished, 0)
		}
	})
}

func TestListenerCloseAndCancelRaceWithHandshakes(t *testing.T) {
	onRealTimeLinks(t, func(t *testing.T, newLink func() *testnet.Link) {
		l := newLink()
		for range 50 {
			ln := l.Listen(hasty)
			ctx, cancel := context.WithCancel(t.Context())
			var running sync.WaitGroup
			for i := range 6 {
				running.Go(func() {
					c, err := l.Dial(ctx, hasty)
					if err == nil {
						// Nobody accepts it, so the listener's Close must end it.
						err = testnet.ReadError(c)
					}
					if !errors.Is(err, context.Canceled) && !errors.Is(err, sctp.ErrRefused) {
						wantOrderlyEnd(t, err)
					}
				})
				if i == 3 {
					running.Go(cancel)
				}
			}
			want.NoError(t, ln.Close())
			running.Wait()
			cancel()
		}
		want.Equal(t, "client's associations", l.Client.Stats().CurrentEstablished, 0)
	})
}
