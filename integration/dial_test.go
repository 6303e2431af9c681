package integration

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestDialGoesOnToTheSecondAddress(t *testing.T) {
	for name, tc := range map[string]struct {
		spoilFirst func(dualHomed)
		takes      time.Duration
	}{
		"silent":   {func(d dualHomed) { d.first.Cut() }, rto + 2*roundTrip},
		"refusing": {func(dualHomed) {}, 3 * roundTrip},
		"no route": {func(d dualHomed) { localFaults["route"](d.t, d.first.Client, d.family) }, 2 * roundTrip},
		"unreachable": {func(d dualHomed) {
			d.first.Client.Out.Filter(func(p testnet.Packet) bool {
				time.AfterFunc(roundTrip, func() { d.first.Server.Out.Inject(testnet.NetworkUnreachable.About(p.IP())) })
				return false
			})
		}, 3 * roundTrip},
	} {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				working := d.serverAddrs()[1]
				ln, err := sctpnet.Listen(d.first.Server.Stack, hostsPort(testnet.Port, working))
				want.NoError(t, err)
				tc.spoilFirst(d)
				start := time.Now()
				client, err := d.dialBoth(sctp.Config{})
				want.NoError(t, err)
				want.Equal(t, "virtual time", time.Since(start), tc.takes)
				want.Elements(t, "the peer's addresses", peerAddrs(client), working)
				server := testnet.Accept(t, ln)
				time.Sleep(5 * time.Minute)
				testnet.Exchange(t, client, server)
			})
		})
	}
}

func TestDialFailsOnlyAfterTryingEveryAddress(t *testing.T) {
	for name, failure := range map[string]error{"refusing": sctp.ErrRefused, "silent": sctp.ErrTimeout} {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				onFirst, onSecond := d.first.Client.Out.Capture(), d.second.Client.Out.Capture()
				if name == "silent" {
					d.first.Cut()
					d.second.Cut()
				}
				_, err := d.dialBoth(sctp.Config{})
				want.Is(t, err, failure)
				want.Some(t, "INITs to the first", len(onFirst.Having(testnet.Init)))
				want.Some(t, "INITs to the second", len(onSecond.Having(testnet.Init)))
			})
		})
	}
}

func TestDialSurvivesACutAtAnyStep(t *testing.T) {
	for step := range 4 {
		after := time.Duration(step)*testnet.Delay - time.Millisecond
		t.Run(after.String(), func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				ln := d.first.Listen(testnet.Options{})
				if after < 0 {
					d.first.Cut()
				}
				time.AfterFunc(after, d.first.Cut)
				client, err := d.dialBoth(sctp.Config{})
				want.NoError(t, err)
				testnet.Exchange(t, client, testnet.Accept(t, ln))
				want.Elements(t, "the peer's addresses", peerAddrs(client), d.serverAddrs()...)
				want.Equal(t, "associations", d.first.Server.Stats().PassiveEstablished, 1)
			})
		})
	}
}

func redial(t *testing.T, l *testnet.Link, times int) {
	opts := fromPort(777)
	ln := l.Listen(opts)
	for i := range times {
		client, server := l.Connect(ln, opts)
		testnet.Exchange(t, client, server)
		if i%2 == 0 {
			want.NoError(t, server.Close())
		}
		want.NoError(t, client.Shutdown(t.Context()))
		want.NoError(t, client.Close())
	}
	want.Equal(t, "associations", l.Server.Stats().PassiveEstablished, uint64(times))
}

func TestRedialFromTheSamePortIsNeverRefused(t *testing.T) {
	onRealTimeLinks(t, func(t *testing.T, newLink func() *testnet.Link) { redial(t, newLink(), 300) })
	testnet.RunSub(t, "SHUTDOWN COMPLETE is lost", func(t *testing.T, l *testnet.Link) {
		l.Client.Out.Filter(func(p testnet.Packet) bool {
			return !p.Has(testnet.ShutdownComplete) || p.Chunks[0].Flags == reflectedFlag
		})
		redial(t, l, 4)
	})
}
