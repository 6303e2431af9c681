package carriers

import (
	"net"
	"net/netip"
	"os"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctphost"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

func TestMain(m *testing.M) { testnet.Main(m) }

// end is a stack, and the address at which the other reaches it.
type end struct {
	stack *stack.Stack
	addr  netip.Addr
	close func()
}

// join returns two stacks that reach each other through one carrier.
type join func(t *testing.T, family testnet.Family, options sctp.Options) (client, server end)

var carriers = []struct {
	name string
	join join
}{
	{"Netstack", joinByLink},
	{"UDP", joinByUDP},
	{"HostLocal", joinOnOneHost},
	{"HostRaw", joinTwoHosts},
}

func TestBehaviour(t *testing.T) {
	for _, c := range carriers {
		for _, family := range testnet.Families {
			t.Run(c.name+family.String(), func(t *testing.T) {
				t.Parallel()
				if !testenv.InNamespace(t) {
					return
				}
				for _, b := range behaviours {
					t.Run(b.name, func(t *testing.T) {
						client, server := c.join(t, family, b.options)
						b.check(&pair{t, client, server})
					})
				}
			})
		}
	}
}

func joinByLink(t *testing.T, family testnet.Family, options sctp.Options) (client, server end) {
	n := testnet.New(t)
	l := n.Channel(n.Host(testnet.HostOptions{SCTP: options}), n.Host(testnet.HostOptions{SCTP: options}))
	endAt := func(i *testnet.Interface) end { return end{i.Stack, i.Addr(family), i.Stack.Close} }
	return endAt(l.Client), endAt(l.Server)
}

func loopback(family testnet.Family) netip.Addr {
	if family == testnet.IPv6 {
		return netip.IPv6Loopback()
	}
	return netip.MustParseAddr("127.0.0.5")
}

func joinByUDP(t *testing.T, family testnet.Family, options sctp.Options) (client, server end) {
	addr := loopback(family)
	open := func(remotePort uint16) (end, uint16) {
		socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
		want.NoError(t, err)
		s, err := sctpudp.New(socket, sctpudp.Options{RemotePort: remotePort, SCTP: options})
		want.NoError(t, err)
		e := end{s.Netstack(), addr, func() { want.NoError(t, s.Close()) }}
		t.Cleanup(e.close)
		return e, socket.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	}
	server, port := open(0)
	client, _ = open(port)
	return client, server
}

func openHost(t *testing.T, addr netip.Addr, options sctp.Options) end {
	s, err := sctphost.New(sctphost.Options{SCTP: options})
	want.NoError(t, err)
	e := end{s.Netstack(), addr, func() { want.NoError(t, s.Close()) }}
	t.Cleanup(e.close)
	return e
}

func joinOnOneHost(t *testing.T, family testnet.Family, options sctp.Options) (client, server end) {
	return openHost(t, loopback(family), options), openHost(t, loopback(family), options)
}

// joinTwoHosts moves the test's goroutine through two fresh namespaces, with a veth
// between them.
func joinTwoHosts(t *testing.T, family testnet.Family, options sctp.Options) (client, server end) {
	prefixes := [2]string{"192.0.2.1/24", "192.0.2.2/24"}
	if family == testnet.IPv6 {
		prefixes = [2]string{"2001:db8::1/64", "2001:db8::2/64"}
	}
	testenv.LeaveNamespace(t)
	first, err := os.Open("/proc/thread-self/ns/net")
	want.NoError(t, err)
	defer func() { want.NoError(t, first.Close()) }()

	testenv.LeaveNamespace(t)
	const device = "veth0"
	want.NoError(t, netlink.LinkAdd(&netlink.Veth{
		LinkAttrs: netlink.LinkAttrs{Name: device}, PeerName: device, PeerNamespace: netlink.NsFd(first.Fd()),
	}))
	open := func(prefix string) end {
		link, err := netlink.LinkByName(device)
		want.NoError(t, err)
		addr, err := netlink.ParseAddr(prefix)
		want.NoError(t, err)
		addr.Flags = unix.IFA_F_NODAD
		want.NoError(t, netlink.AddrAdd(link, addr))
		want.NoError(t, netlink.LinkSetUp(link))
		return openHost(t, netip.MustParsePrefix(prefix).Addr(), options)
	}
	server = open(prefixes[1])
	want.NoError(t, unix.Setns(int(first.Fd()), unix.CLONE_NEWNET))
	return open(prefixes[0]), server
}
