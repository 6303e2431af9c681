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

func open(t *testing.T, network, addr string) net.PacketConn {
	t.Helper()
	c, err := net.ListenPacket(network, addr)
	want.NoError(t, err)
	return c
}

func TestHostSockets(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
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
	return start(t, open(t, "udp4", "127.0.0.1:0"), sctpudp.Options{}), start(t, open(t, "udp4", ":9899"), sctpudp.Options{})
}

// addHostAddr gives the host addr, and returns a function that takes it away.
func addHostAddr(t *testing.T, addr string) (remove func()) {
	lo, err := netlink.LinkByName("lo")
	want.NoError(t, err)
	assigned := &netlink.Addr{IPNet: netlink.NewIPNet(net.ParseIP(addr)), Flags: unix.IFA_F_NODAD}
	want.NoError(t, netlink.AddrAdd(lo, assigned))
	return func() { want.NoError(t, netlink.AddrDel(lo, assigned)) }
}

func TestPassingSendErrorKeepsTheSourceAddress(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	// The address is then the sockets' namespace's, but not that of the stacks' goroutines.
	testenv.LeaveNamespace(t)
	const called = "192.0.2.4"
	addHostAddr(t, called)
	clientStack, serverStack := onWildcard(t)
	client, server := associate(t, clientStack, serverStack, called)

	// Rule 0 would deliver locally before any other is read.
	local, refusal := netlink.NewRule(), netlink.NewRule()
	local.Table, local.Priority = unix.RT_TABLE_LOCAL, 0
	want.NoError(t, netlink.RuleDel(local))
	local.Priority = 2
	want.NoError(t, netlink.RuleAdd(local))
	refusal.Priority, refusal.Type, refusal.Src = 1, unix.FR_ACT_PROHIBIT, netlink.NewIPNet(net.ParseIP(called).To4())
	want.NoError(t, netlink.RuleAdd(refusal))

	testnet.Send(t, server, []byte("held up"))
	for sctp.StackStats(serverStack.Netstack()).SendErrors == 0 {
		want.NoError(t, server.Endpoint().Err())
		time.Sleep(time.Millisecond)
	}
	want.NoError(t, netlink.RuleDel(refusal))
	testnet.Expect(t, client, []byte("held up"))
}

// With no NAT in between, the client aborts what comes from an address that it
// does not know, which shows that the packet has left.
func TestLostHostAddressGivesWayToAnother(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for _, c := range []struct{ network, client, called string }{
		{"udp4", "127.0.0.1:0", "192.0.2.4"},
		{"udp", "127.0.0.1:0", "192.0.2.4"},
		{"udp", "[::1]:0", "2001:db8::4"},
	} {
		t.Run(c.network+" "+c.called, func(t *testing.T) {
			remove := addHostAddr(t, c.called)
			serverStack := start(t, open(t, c.network, ":9899"), sctpudp.Options{})
			_, server := associate(t, start(t, open(t, "udp", c.client), sctpudp.Options{}), serverStack, c.called)
			remove()
			testnet.Send(t, server, []byte("from elsewhere"))
			want.NoError(t, server.SetReadDeadline(time.Now().Add(20*time.Second)))
			want.Is(t, testnet.ReadError(server), sctp.ErrReset)
		})
	}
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
