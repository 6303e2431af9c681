package simnet_test

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestNATPassesOnlyTheFlowsInItsTable(t *testing.T) {
	data, heartbeat := testnet.Chunk{Type: testnet.Data, Value: make([]byte, 101)}, testnet.Chunk{Type: testnet.Heartbeat, Value: make([]byte, 5)}
	for _, addrs := range [][3]string{{"10.0.0.1:1", "203.0.113.1:1", "192.0.2.1:2"}, {"[fd00::1]:1", "[2001:db8::1]:1", "[2001:db8::2]:2"}} {
		private, public, outside := netip.MustParseAddrPort(addrs[0]), netip.MustParseAddrPort(addrs[1]), netip.MustParseAddrPort(addrs[2])
		packet := func(from, to netip.AddrPort, chunks ...testnet.Chunk) testnet.Packet {
			return testnet.Packet{From: from, To: to, Chunks: chunks}
		}
		dropped := func(what string, ip []byte) {
			t.Helper()
			want.Equal(t, what+" is dropped", ip == nil, true)
		}
		nat := simnet.NewNAT(private.Addr(), public.Addr())
		for _, opener := range []testnet.Chunk{{Type: testnet.Init}, heartbeat} {
			dropped("DATA", nat.Outward(packet(private, outside, data).IP()))
			dropped("a bundled HEARTBEAT", nat.Outward(packet(private, outside, heartbeat, data).IP()))
			dropped("an opener from outside", nat.Inward(packet(outside, public, opener).IP()))
			dropped("a first fragment", nat.Inward(packet(outside, public, data).Fragments(1, 64)[0]))
			dropped("another source", nat.Outward(packet(public, outside, opener).IP()))

			want.Bytes(t, nat.Outward(packet(private, outside, opener).IP()), packet(public, outside, opener).IP())
			want.Bytes(t, nat.Outward(packet(private, outside, data).IP()), packet(public, outside, data).IP())
			for i, fragment := range packet(outside, public, data).Fragments(1, 64) {
				want.Bytes(t, nat.Inward(fragment), packet(outside, private, data).Fragments(1, 64)[i])
			}
			dropped("the private address", nat.Inward(packet(outside, private, data).IP()))
			dropped("another port", nat.Inward(packet(netip.AddrPortFrom(outside.Addr(), 3), public, data).IP()))
			dropped("ICMP", nat.Inward(testnet.HostUnreachable.About(packet(public, outside, data).IP())))
			nat.Forget()
		}
	}
}
