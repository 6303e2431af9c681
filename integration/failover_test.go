package integration

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestTrafficLeavesACutPathAndReturns(t *testing.T) {
	for name, cut := range map[string]func(*testnet.Link){
		"both ways": (*testnet.Link).Cut,
		"outbound":  func(l *testnet.Link) { l.Client.Out.Cut() },
		"inbound":   func(l *testnet.Link) { l.Server.Out.Cut() },
	} {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				client, server := d.associate(sctp.Config{})
				up, down := startFlow(t, client, server, 100), startFlow(t, server, client, 100)
				d.wantDataOn(d.first)
				cut(d.first)
				time.Sleep(5 * time.Second)
				d.wantDataOn(d.second)
				d.first.Restore()
				time.Sleep(10 * time.Second)
				d.wantDataOn(d.first)
				want.Between(t, "pause", max(up.finish(), down.finish()), 0, rto+2*roundTrip)
			})
		})
	}
}

func TestEventsAndStatusFollowAFailover(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{})
		d.second.SetConditions(testnet.Conditions{Delay: 5 * testnet.Delay})
		d.first.Cut()
		testnet.Exchange(t, client, server)
		wantPathStates(t, client, sctp.PathSuspect, sctp.PathActive)
		time.Sleep(2 * time.Minute)

		failed, working := client.Status().Paths[0], client.Status().Paths[1]
		want.Elements(t, "sources", []netip.Addr{failed.Source, working.Source}, d.clientAddrs()...)
		want.Elements(t, "primary", []bool{failed.Primary, working.Primary}, true, false)
		want.Elements(t, "errors", []int{failed.Errors, working.Errors}, 6, 0)
		want.Elements(t, "RTO", []time.Duration{failed.RTO, working.RTO}, time.Minute, rto)
		want.Elements(t, "RTT", []time.Duration{failed.RTT, working.RTT}, roundTrip, 5*roundTrip)

		d.first.Restore()
		time.Sleep(3 * time.Minute)
		became := func(state sctp.PathState) sctp.Event {
			return sctp.PathEvent{Addr: failed.Addr, State: state, Primary: true}
		}
		want.Elements(t, "events", testnet.PendingEvents(client), became(sctp.PathSuspect), became(sctp.PathDown), became(sctp.PathActive))
	})
}

func TestSetPrimary(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{})
		f := startFlow(t, client, server, 100)
		want.Is(t, client.SetPrimary(d.clientAddrs()[1]), sctp.ErrUnknownAddr)
		want.Is(t, client.SetPrimary(netip.Addr{}), sctp.ErrUnknownAddr)
		d.wantDataOn(d.first)

		chosen := d.serverAddrs()[1]
		want.NoError(t, client.SetPrimary(netip.AddrFrom16(chosen.As16())))
		d.wantDataOn(d.second)
		want.Equal(t, "first of the peer's addresses", peerAddrs(client)[0], chosen)
		want.Elements[sctp.Event](t, "events", testnet.PendingEvents(client), sctp.PathEvent{Addr: chosen, State: sctp.PathActive, Primary: true})
		f.finish()
		want.Equal(t, "retransmissions", client.Status().Retransmissions, 0)
	})
}

func TestPermanentFailover(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{PermanentFailover: true})
		f := startFlow(t, client, server, 100)
		for _, links := range [][2]*testnet.Link{{d.first, d.second}, {d.second, d.first}} {
			failing, other := links[0], links[1]
			failing.Cut()
			time.Sleep(2 * rto)
			failing.Restore()
			time.Sleep(10 * time.Second)
			wantPathStates(t, client, sctp.PathActive, sctp.PathActive)
			d.wantDataOn(other)
			want.Equal(t, "primary", peerAddrs(client)[0], other.Server.Addr(d.family))
		}
		f.finish()
	})
}

func TestDisableQuickFailover(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{DisableQuickFailover: true, MaxPathRetransmits: 2})
		f := startFlow(t, client, server, 100)
		d.first.Cut()
		time.Sleep(6 * rto)
		wantPathStates(t, client, sctp.PathActive, sctp.PathActive)
		time.Sleep(2 * rto)
		wantPathStates(t, client, sctp.PathDown, sctp.PathActive)
		d.wantDataOn(d.second)
		f.finish()
	})
}

func TestFailoverBetweenFamilies(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, failing testnet.Family) {
		opts := testnet.Options{Family: failing}
		opts.Dialer.LocalAddr = hostsPort(0, l.Client.IPv4, l.Client.IPv6)
		client, server := l.Associate(opts)
		f := startFlow(t, client, server, 5000)
		for _, w := range []*testnet.Wire{l.Client.Out, l.Server.Out} {
			w.Filter(func(p testnet.Packet) bool { return testnet.FamilyOf(p.To.Addr()) != failing })
		}
		f.finish()
		wantPathStates(t, client, sctp.PathSuspect, sctp.PathActive)
		want.NoError(t, client.Shutdown(t.Context()))
	})
}

// Quick failover must not make an outage fatal that is survived without it (RFC 7829 4).
func TestOutageOfAllPathsIsSurvived(t *testing.T) {
	for name, tc := range map[string]struct {
		config  sctp.Config
		waiting [][]byte
	}{
		"idle":                   {},
		"with data":              {waiting: [][]byte{[]byte("waiting")}},
		"without quick failover": {config: sctp.Config{DisableQuickFailover: true}},
	} {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				client, server := d.associate(tc.config)
				d.first.Cut()
				d.second.Cut()
				testnet.Send(t, client, tc.waiting...)
				time.Sleep(2 * time.Minute)
				d.second.Restore()
				testnet.Expect(t, server, tc.waiting...)
				testnet.Exchange(t, client, server)
			})
		})
	}
}

func TestAllPathsCutForGoodEndBothEnds(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{})
		d.first.Cut()
		d.second.Cut()
		testnet.Send(t, client, []byte("one"), []byte("two"))
		err := testnet.ReadError(client)
		want.Is(t, err, sctp.ErrTimeout)
		want.Equal(t, "undelivered messages", want.As[*sctp.UndeliveredError](t, err).Messages, 2)
		want.Is(t, testnet.ReadError(server), sctp.ErrTimeout)
	})
}

// Nothing is in flight then, so only the window update is lost with the link.
func TestCutWhileTheReaderRestsCostsNoRTO(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		const buffer = 64 << 10
		client, server := d.associate(sctp.Config{ReceiveBuffer: buffer})
		var messages [][]byte
		for i := range 2 * buffer / 1024 {
			messages = append(messages, testnet.Payload(i, 1024))
		}
		testnet.Send(t, client, messages...)
		time.Sleep(rto / 2)
		want.Equal(t, "the peer's window", client.Status().PeerWindow, 0)
		d.first.Cut()
		start := time.Now()
		testnet.Expect(t, server, messages...)
		want.Between(t, "time for the rest", time.Since(start), 0, rto/2)
	})
}
