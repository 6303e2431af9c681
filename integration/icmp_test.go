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

// inFlight returns a packet of DATA that the first link has swallowed, at a
// time when the path's MTU is known.
func (d dualHomed) inFlight(client, server *sctpnet.Conn) testnet.Packet {
	startFlow(d.t, client, server, 5000).finish()
	testnet.Settle()
	sent := d.first.Client.Out.Capture()
	d.first.Client.Out.Cut()
	testnet.Send(d.t, client, []byte("in flight"))
	time.Sleep(roundTrip)
	d.first.Restore()
	return sent.Having(testnet.Data)[0]
}

func TestForgedICMPChangesNothing(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		acks := d.first.Server.Out.Capture()
		client, server := d.associate(sctp.Config{})
		genuine := d.inFlight(client, server)
		before, packetsBefore := client.Status().Paths, d.first.Client.Stats().OutPackets
		for _, forge := range []func(*testnet.Packet){
			func(p *testnet.Packet) { p.Tag++ },
			func(p *testnet.Packet) { p.Tag = 0 },
			func(p *testnet.Packet) { p.Tag = acks.Packets()[0].Tag },
			func(p *testnet.Packet) { p.To = netip.AddrPortFrom(p.To.Addr(), p.To.Port()+1) },
			func(p *testnet.Packet) { p.To = netip.AddrPortFrom(p.To.Addr().Next(), p.To.Port()) },
		} {
			quoted := genuine
			forge(&quoted)
			for _, kind := range []testnet.ICMP{
				testnet.NetworkUnreachable, testnet.HostUnreachable, testnet.ProtocolUnreachable,
				testnet.PortUnreachable, testnet.TooBig(1280), testnet.TooBig(0),
			} {
				d.first.Server.Out.Inject(kind.About(quoted.IP()))
			}
		}
		want.Some(t, "errors that came as far as the tag", d.first.Client.Stats().BadTags)
		want.Elements(t, "paths", client.Status().Paths, before...)
		want.Equal(t, "packets sent", d.first.Client.Stats().OutPackets, packetsBefore)
		want.Elements(t, "events", testnet.PendingEvents(client))
		testnet.Expect(t, server, []byte("in flight"))
	})
}

func TestGenuineICMP(t *testing.T) {
	for name, tc := range map[string]struct {
		kind     testnet.ICMP
		state    sctp.PathState
		mtu      int
		timeouts uint64
	}{
		"network unreachable (ICMP9)": {testnet.NetworkUnreachable, sctp.PathSuspect, testnet.MTU, 0},
		"packet too big (ICMP7)":      {testnet.TooBig(1300), sctp.PathActive, 1300, 0},
		"too big, but larger":         {testnet.TooBig(9000), sctp.PathActive, testnet.MTU, 1},
		"port unreachable (ICMP3)":    {testnet.PortUnreachable, sctp.PathActive, testnet.MTU, 1},
	} {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				client, server := d.associate(sctp.Config{Congestion: sctp.CongestionRFC9260})
				d.first.Server.Out.Inject(tc.kind.About(d.inFlight(client, server).IP()))
				wantPathStates(t, client, tc.state, sctp.PathActive)
				wantMTU(t, client, tc.mtu)
				testnet.Expect(t, server, []byte("in flight"))
				want.Equal(t, "timeouts", d.first.Client.Stats().Timeouts, tc.timeouts)
			})
		})
	}
}
