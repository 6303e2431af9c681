package sctp_test

import (
	"net/netip"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

var secondServerAddr = netip.MustParseAddr("10.0.1.3")

func fullAddrs(port uint16, addrs ...string) (full []tcpip.FullAddress) {
	for _, addr := range addrs {
		full = append(full, testnet.FullAddr(netip.MustParseAddr(addr), port))
	}
	return full
}

func tooManyAddrs() (full []tcpip.FullAddress) {
	for i := range sctp.MaxAddrs + 1 {
		full = append(full, testnet.FullAddr(netip.AddrFrom4([4]byte{10, 0, 1, byte(1 + i)}), 1))
	}
	return full
}

func TestInvalidAddressesAreRefusedAndChangeNothing(t *testing.T) {
	var (
		badAddress  = want.Stock[*tcpip.ErrBadAddress]
		notLocal    = want.Stock[*tcpip.ErrBadLocalAddress]
		unreachable = want.Stock[*tcpip.ErrNetworkUnreachable]
		badFamily   = want.Stock[*tcpip.ErrAddressFamilyNotSupported]
		unknownNIC  = want.Stock[*tcpip.ErrUnknownNICID]
	)
	for name, tc := range map[string]struct {
		addrs         []tcpip.FullAddress
		bind, connect func(testing.TB, tcpip.Error)
	}{
		"none":                 {nil, badAddress, badAddress},
		"too many":             {tooManyAddrs(), badAddress, badAddress},
		"ports differ":         {append(fullAddrs(1, "10.0.1.1"), fullAddrs(2, "127.0.0.1")...), badAddress, badAddress},
		"foreign":              {fullAddrs(1, "192.0.2.1"), notLocal, unreachable},
		"foreign, port 0":      {fullAddrs(0, "10.0.1.2"), notLocal, badAddress},
		"multicast":            {fullAddrs(1, "224.0.0.1"), notLocal, badAddress},
		"broadcast":            {fullAddrs(1, "255.255.255.255"), notLocal, badAddress},
		"subnet broadcast":     {fullAddrs(1, "10.0.1.255"), notLocal, unreachable},
		"wildcard and another": {fullAddrs(1, "0.0.0.0", "10.0.1.1"), notLocal, badAddress},
		"IPv6":                 {fullAddrs(1, "fd00:1::1"), badFamily, badFamily},
		"unknown NIC":          {[]tcpip.FullAddress{{NIC: 99, Port: 1}}, unknownNIC, unknownNIC},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			sent := l.Client.Out.Capture()
			s := open(t, l.Client, testnet.IPv4)
			tc.bind(t, s.BindAddrs(tc.addrs))
			tc.connect(t, s.ConnectAddrs(tc.addrs))
			testnet.Settle()
			want.Equal(t, "packets sent", len(sent.Packets()), 0)

			open(t, l.Server, testnet.IPv4).listening(wildcard)
			want.OK(t, s.bound(l.Client.IPv4, 1).dial(l.Server.IPv4))
		})
	}
}

func TestWhichAddressesReachAListener(t *testing.T) {
	const first, second, six = "10.0.1.2", "10.0.1.3", "fd00:1::2"
	for name, tc := range map[string]struct {
		family  testnet.Family
		options []option
		bound   []string
		reached []string
	}{
		"IPv4 wildcard":         {testnet.IPv4, nil, []string{"0.0.0.0"}, []string{first, second}},
		"one IPv4 address":      {testnet.IPv4, nil, []string{second}, []string{second}},
		"dual-stack wildcard":   {testnet.IPv6, nil, []string{"::"}, []string{first, second, six}},
		"V6Only wildcard":       {testnet.IPv6, []option{v6Only}, []string{"::"}, []string{six}},
		"one IPv6 address":      {testnet.IPv6, nil, []string{six}, []string{six}},
		"IPv4-mapped address":   {testnet.IPv6, nil, []string{"::ffff:" + first}, []string{first}},
		"IPv4-mapped wildcard":  {testnet.IPv6, nil, []string{"::ffff:0.0.0.0"}, []string{first, second}},
		"an address per family": {testnet.IPv6, nil, []string{second, six}, []string{second, six}},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			l.Server.AddAddr(netip.PrefixFrom(secondServerAddr, 24))
			ln := open(t, l.Server, tc.family, tc.options...)
			want.OK(t, ln.BindAddrs(fullAddrs(testnet.Port, tc.bound...)))
			want.OK(t, ln.Listen(1))

			var reached []string
			for _, target := range []string{first, second, six} {
				addr := netip.MustParseAddr(target)
				client := open(t, l.Client, testnet.FamilyOf(addr))
				if err := client.dial(addr); err != nil {
					want.Stock[*tcpip.ErrConnectionRefused](t, err)
					continue
				}
				reached = append(reached, target)
				server := ln.accept()
				want.Equal(t, "accepted end's address", server.local(), testnet.FullAddr(addr, testnet.Port))
				exchange(client, server)
			}
			want.Elements(t, "addresses reached", reached, tc.reached...)
		})
	}
}

func TestIPv6EndpointDialsIPv4UnlessV6Only(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
		mapped := netip.AddrFrom16(l.Server.IPv4.As16())
		client := open(t, l.Client, testnet.IPv6)
		want.OK(t, client.dial(mapped))
		exchange(client, ln.accept())
		err := open(t, l.Client, testnet.IPv6, v6Only).Connect(testnet.FullAddr(mapped, testnet.Port))
		want.Stock[*tcpip.ErrAddressFamilyNotSupported](t, err)
	})
}

func TestBoundAddressIsTheSourceOfEveryPacket(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		source := netip.MustParseAddrPort("10.0.1.7:777")
		l.Client.AddAddr(netip.PrefixFrom(source.Addr(), 24))
		l.Server.AddAddr(netip.PrefixFrom(secondServerAddr, 24))
		calls, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
		ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
		client := open(t, l.Client, testnet.IPv4).bound(source.Addr(), source.Port())
		want.OK(t, client.dial(secondServerAddr))
		exchange(client, ln.accept())
		for _, p := range calls.Packets() {
			want.Equal(t, "client's source", p.From, source)
		}
		for _, p := range answers.Packets() {
			if !p.Has(testnet.HeartbeatAck) { // which may answer the probe of its other address
				want.Equal(t, "server's source", p.From.Addr(), secondServerAddr)
			}
		}
	})
}

func TestWhoMayShareAPort(t *testing.T) {
	type binder struct {
		family  testnet.Family
		addr    string
		options []option
	}
	any4, one4 := binder{addr: "0.0.0.0"}, binder{addr: "10.0.1.2"}
	dual, only6 := binder{testnet.IPv6, "::", nil}, binder{testnet.IPv6, "::", []option{v6Only}}
	reusing := binder{addr: "0.0.0.0", options: []option{reuseAddress}}
	balancing := binder{addr: "0.0.0.0", options: []option{reusePort}}
	for name, tc := range map[string]struct {
		first, second binder
		shared        bool
	}{
		"same address":         {one4, one4, false},
		"different addresses":  {one4, binder{addr: "127.0.0.1"}, true},
		"wildcard, specific":   {any4, one4, false},
		"specific, wildcard":   {one4, any4, false},
		"dual stack, IPv4":     {dual, one4, false},
		"IPv4, dual stack":     {any4, dual, false},
		"V6Only, IPv4":         {only6, any4, true},
		"ReuseAddress on both": {reusing, reusing, true},
		"ReuseAddress on one":  {any4, reusing, false},
		"ReusePort on both":    {balancing, balancing, true},
		"ReusePort on one":     {balancing, any4, false},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			bind := func(b binder) (*socket, tcpip.Error) {
				s := open(t, l.Server, b.family, b.options...)
				return s, s.BindAddrs(fullAddrs(testnet.Port, b.addr))
			}
			first, err := bind(tc.first)
			want.OK(t, err)
			if _, err = bind(tc.second); !tc.shared {
				want.Stock[*tcpip.ErrPortInUse](t, err)
				first.Close()
				_, err = bind(tc.second)
			}
			want.OK(t, err)
		})
	}
}

func TestReuseAddressAllowsOneListenerAndOneAssociationPerPeer(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		sharing := func(i *testnet.Interface) *socket {
			return open(t, i, testnet.IPv4, reuseAddress).bound(wildcard, testnet.Port)
		}
		want.OK(t, sharing(l.Server).Listen(1))
		want.Stock[*tcpip.ErrPortInUse](t, sharing(l.Server).Listen(1))
		want.OK(t, sharing(l.Client).dial(l.Server.IPv4))
		want.Stock[*tcpip.ErrPortInUse](t, sharing(l.Client).Connect(testnet.FullAddr(l.Server.IPv4, testnet.Port)))
		want.Stock[*tcpip.ErrPortInUse](t, sharing(l.Server).Connect(testnet.FullAddr(l.Client.IPv4, testnet.Port)))
	})
}

// drain returns how many associations were waiting.
func (s *socket) drain() (accepted int) {
	for s.acceptError() == nil {
		accepted++
	}
	return accepted
}

func TestReusePortSpreadsPeersOverTheBestListeners(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		listen := func(addr netip.Addr) *socket { return open(t, l.Server, testnet.IPv4, reusePort).listening(addr) }
		dialMany := func() {
			for range 40 {
				want.OK(t, open(t, l.Client, testnet.IPv4).dial(l.Server.IPv4))
			}
		}
		fallback, first, second := listen(wildcard), listen(l.Server.IPv4), listen(l.Server.IPv4)
		dialMany()
		share := first.drain()
		want.Between(t, "first listener's share", share, 1, 39)
		want.Equal(t, "second listener's share", second.drain(), 40-share)

		first.Close()
		second.Close()
		dialMany()
		want.Equal(t, "wildcard listener's share", fallback.drain(), 40)
	})
}

func TestEphemeralPortsAreNeverShared(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		want.OK(t, l.Client.Stack.SetPortRange(40000, 40007))
		holders := make(map[uint16]*socket)
		for range 8 {
			s := open(t, l.Client, testnet.IPv4, reuseAddress, reusePort)
			want.OK(t, s.Listen(1))
			holders[s.local().Port] = s
		}
		want.Equal(t, "distinct ports", len(holders), 8)
		late := open(t, l.Client, testnet.IPv4, reuseAddress)
		want.Stock[*tcpip.ErrNoPortAvailable](t, late.Connect(testnet.FullAddr(l.Server.IPv4, 1)))
		holders[40003].Close()
		want.Equal(t, "port", late.bound(wildcard, 0).local().Port, 40003)
	})
}

func TestBindToDevice(t *testing.T) {
	testnet.Run(t, func(t *testing.T, first *testnet.Link) {
		second := first.Network.Simulated(first.Client.Host, first.Server.Host)
		dial := func(l *testnet.Link) (*socket, tcpip.Error) {
			client := open(t, l.Client, testnet.IPv4, onDevice(l.Client))
			return client, client.dial(l.Server.IPv4)
		}
		listeners := map[*testnet.Link]*socket{}
		for _, l := range []*testnet.Link{first, second} {
			_, err := dial(l)
			want.Stock[*tcpip.ErrConnectionRefused](t, err)
			listeners[l] = open(t, l.Server, testnet.IPv4, onDevice(l.Server)).listening(wildcard)
		}
		for l, ln := range listeners {
			client, err := dial(l)
			want.OK(t, err)
			server := ln.accept()
			want.Equal(t, "inherited device", server.SocketOptions().GetBindToDevice(), int32(l.Server.NIC))
			exchange(client, server)
		}

		confined := open(t, first.Client, testnet.IPv4, onDevice(first.Client))
		want.Stock[*tcpip.ErrNetworkUnreachable](t, confined.Connect(testnet.FullAddr(second.Server.IPv4, testnet.Port)))
		want.Stock[*tcpip.ErrUnknownDevice](t, confined.SocketOptions().SetBindToDevice(99))
	})
}
