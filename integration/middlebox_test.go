package integration

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

var natAddr = netip.MustParseAddr("203.0.113.1")

// hasNoSCTP answers the server's packets on a link with ICMP.
func hasNoSCTP(l *testnet.Link) func(testnet.Packet) {
	return func(p testnet.Packet) {
		report := testnet.ProtocolUnreachable.About(p.IP())
		time.AfterFunc(testnet.Delay, func() { l.Client.Out.Inject(report) })
	}
}

func TestDialerReopensANATAtTheFirstTimeout(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		nat := l.NAT(natAddr)
		client, server := l.Associate(testnet.Options{})
		nat.Forget()
		start := time.Now()
		testnet.Send(t, client, []byte("after the flush"))
		testnet.Expect(t, server, []byte("after the flush"))
		want.Between(t, "pause", time.Since(start), rto, 2*rto)
	})
}

func TestListenerOutlastsANATThatSaysItHasNoSCTP(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		nat, refuse := l.NAT(natAddr), hasNoSCTP(l)
		client, server := l.Associate(testnet.Options{})
		nat.Forget()
		l.Server.Out.Filter(func(p testnet.Packet) bool {
			if nat.Inward(p.IP()) == nil {
				refuse(p)
			}
			return true
		})
		start := time.Now()
		testnet.Send(t, server, []byte("from outside"))
		time.Sleep(2 * rto)
		want.NoError(t, server.Endpoint().Err())
		testnet.Expect(t, client, []byte("from outside"))
		want.Between(t, "pause, until the client's heartbeat", time.Since(start), 30*time.Second, 35*time.Second)
	})
}

// The client's NAT has no entry for the listener's second address.
func TestOutageIsSurvivedThoughOurOtherSourceIsRefused(t *testing.T) {
	for name, refuse := range map[string]func(*testnet.Link) func(testnet.Packet){
		"ICMP": hasNoSCTP,
		"ABORT": func(l *testnet.Link) func(testnet.Packet) {
			return func(p testnet.Packet) {
				abort := p.With(testnet.Chunk{Type: testnet.Abort, Flags: reflectedFlag})
				abort.From, abort.To = p.To, p.From
				time.AfterFunc(testnet.Delay, func() { l.Client.Out.Inject(abort.IP()) })
			}
		},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			second := addLink(l)
			second.Server.AddRoute(netip.PrefixFrom(l.Client.IPv4, 24).Masked())
			second.Client.Out.Cut()
			tried, answer := second.Server.Out.Capture(), refuse(second)
			second.Server.Out.Filter(func(p testnet.Packet) bool { answer(p); return false })
			client, server := l.Associate(testnet.Options{Dialer: sctpnet.Dialer{LocalAddr: hostsPort(0, l.Client.IPv4)}})
			l.Server.Out.Cut()
			testnet.Send(t, server, []byte("echo"))
			time.Sleep(5 * rto)
			l.Restore()
			want.Some(t, "packets from the other source", len(tried.Packets()))
			want.NoError(t, server.Endpoint().Err())
			testnet.Expect(t, client, []byte("echo"))
			wantPathStates(t, server, sctp.PathActive)
		})
	}
}

// Our probe from a second address has taken the client's port at its NAT.
func TestPacketFromAnotherPortOfAProbedPairDrawsNoAbort(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		calls := d.second.Client.Out.Capture()
		client, server := d.withOneClientAddr(sctp.Config{})
		want.NoError(t, client.SendHeartbeat(d.second.Server.Addr(d.family)))
		testnet.Settle()
		stray := calls.Having(testnet.Heartbeat)[0]
		stray.From = netip.AddrPortFrom(stray.From.Addr(), stray.From.Port()+1)
		aborts := func() int {
			answers := d.second.Server.Out.Capture()
			d.second.Client.Out.Inject(stray.IP())
			return len(answers.Having(testnet.Abort))
		}
		d.second.Server.Out.Cut()
		want.Equal(t, "ABORTs before any trial (RFC 9260 8.4)", aborts(), 1)

		d.first.Cut()
		testnet.Send(t, server, []byte("lost"))
		time.Sleep(2 * rto)
		d.first.Restore()
		testnet.Expect(t, client, []byte("lost"))
		want.Equal(t, "ABORTs after one", aborts(), 0)
	})
}
