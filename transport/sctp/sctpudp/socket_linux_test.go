package sctpudp_test

import (
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

func TestHostSockets(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	open := func(t *testing.T, network, addr string) net.PacketConn {
		c, err := net.ListenPacket(network, addr)
		want.NoError(t, err)
		return c
	}
	// The host would answer a call to 127.0.0.2 from 127.0.0.1.
	for _, c := range []struct{ network, bind, call string }{
		{"udp", "127.0.0.1", "127.0.0.1"},
		{"udp", "::1", "::1"},
		{"udp4", "", "127.0.0.2"},
		{"udp6", "", "::1"},
		{"udp", "", "127.0.0.2"},
		{"udp", "", "::1"},
	} {
		t.Run(c.network+" "+c.bind+" "+c.call, func(t *testing.T) {
			client, server := associate(t,
				start(t, open(t, c.network, net.JoinHostPort(c.bind, "0")), sctpudp.Options{}),
				start(t, open(t, c.network, net.JoinHostPort(c.bind, "9899")), sctpudp.Options{}), c.call)
			transfer(t, client, server, 2<<20)
			transfer(t, server, client, 2<<20)
			want.Equal(t, "the peer", client.RemoteAddr().String(), net.JoinHostPort(c.call, "5000"))
			want.NoError(t, client.Shutdown(t.Context()))
		})
	}
	t.Run("other family", func(t *testing.T) {
		_, err := sctpnet.Dial(t.Context(), start(t, open(t, "udp6", ":0"), sctpudp.Options{}).Netstack(), "127.0.0.1:5000")
		want.Is(t, err, syscall.ENETUNREACH)
	})
	t.Run("connected", func(t *testing.T) {
		c, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: net.IPv6loopback, Port: sctpudp.Port})
		want.NoError(t, err)
		_, err = sctpudp.New(c, sctpudp.Options{})
		want.Is(t, err, sctp.ErrInvalidConfig)
	})
}

// onWildcard returns a client bound to 127.0.0.1, and a server on all addresses.
func onWildcard(t *testing.T) (client, server *sctpudp.Stack) {
	open := func(addr string) *sctpudp.Stack {
		c, err := net.ListenPacket("udp4", addr)
		want.NoError(t, err)
		return start(t, c, sctpudp.Options{})
	}
	return open("127.0.0.1:0"), open(":9899")
}

func TestPassingSendErrorKeepsTheSourceAddress(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	clientStack, serverStack := onWildcard(t)
	client, server := associate(t, clientStack, serverStack, "127.0.0.4")

	// Rule 0 would deliver locally before any other is read.
	local, refusal := netlink.NewRule(), netlink.NewRule()
	local.Table, local.Priority = unix.RT_TABLE_LOCAL, 0
	want.NoError(t, netlink.RuleDel(local))
	local.Priority = 2
	want.NoError(t, netlink.RuleAdd(local))
	refusal.Priority, refusal.Type, refusal.Src = 1, unix.FR_ACT_PROHIBIT, netlink.NewIPNet(net.IPv4(127, 0, 0, 4).To4())
	want.NoError(t, netlink.RuleAdd(refusal))

	testnet.Send(t, server, []byte("held up"))
	for sctp.StackStats(serverStack.Netstack()).SendErrors == 0 {
		want.NoError(t, server.Endpoint().Err())
		time.Sleep(time.Millisecond)
	}
	want.NoError(t, netlink.RuleDel(refusal))
	testnet.Expect(t, client, []byte("held up"))
}

func TestCallToAnotherHostAddressIsNoRestart(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	clientStack, serverStack := onWildcard(t)
	client, server := associate(t, clientStack, serverStack, "127.0.0.2")
	_, err := (&sctpnet.Dialer{LocalAddr: ":4000"}).Dial(t.Context(), clientStack.Netstack(), "127.0.0.3:5000")
	want.Is(t, err, sctp.ErrRefused)
	testnet.Exchange(t, client, server)
}
