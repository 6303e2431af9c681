package integration

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// parseAddrs takes addresses with spaces between them, and never returns nil.
func parseAddrs(list string) []netip.Addr {
	addrs := []netip.Addr{}
	for field := range strings.FieldsSeq(list) {
		addrs = append(addrs, netip.MustParseAddr(field))
	}
	return addrs
}

// listedAddrs returns the address parameters of an INIT or INIT ACK.
func listedAddrs(c testnet.Chunk) (addrs []netip.Addr) {
	const fixedSize, ipv4Param, ipv6Param = 16, 5, 6
	for params := c.Value[fixedSize:]; len(params) > 0; {
		kind, length := binary.BigEndian.Uint16(params), int(binary.BigEndian.Uint16(params[2:]))
		if addr, ok := netip.AddrFromSlice(params[4:length]); ok && (kind == ipv4Param || kind == ipv6Param) {
			addrs = append(addrs, addr)
		}
		params = params[min((length+3)&^3, len(params)):]
	}
	return addrs
}

// advertising is for a client that dials from one fixed port.
func advertising(addrs ...netip.Addr) testnet.Options {
	opts := fromPort(777)
	opts.Dialer.Config.AdvertisedAddrs = addrs
	return opts
}

func TestWhatAWildcardListenerLists(t *testing.T) {
	for name, tc := range map[string]struct {
		from, to   string
		advertised []netip.Addr
		listed     string
	}{
		"to an IPv4 peer":      {"10.0.1.1", "10.0.1.2", nil, "10.0.1.2 10.0.2.2 192.0.2.2"},
		"to an IPv6 peer":      {"fd00:1::1", "fd00:1::2", nil, "fd00:1::2 2001:db8::2 fd00:2::2"},
		"to a dual-stack peer": {"10.0.1.1 fd00:1::1", "10.0.1.2", nil, "10.0.1.2 10.0.2.2 192.0.2.2 2001:db8::2 fd00:1::2 fd00:2::2"},
		"to a public peer":     {"192.0.2.1 2001:db8::1", "192.0.2.2", nil, "192.0.2.2 2001:db8::2"},
		"a single address":     {"192.0.2.1", "192.0.2.2", nil, ""},
		"to a link-local peer": {"fe80::1%eth1", "fe80::2%eth1", nil, ""},
		"told to list none":    {"10.0.1.1", "10.0.1.2", parseAddrs(""), ""},
		"told what to list":    {"10.0.1.1", "10.0.1.2", parseAddrs("10.0.2.2 203.0.113.1"), "10.0.2.2 203.0.113.1"},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			addLink(l)
			disabled := addLink(l).Server
			want.OK(t, disabled.Stack.DisableNIC(disabled.NIC))
			for _, prefix := range []string{"192.0.2.0/24", "169.254.0.0/16", "2001:db8::/64", "fe80::/64"} {
				subnet := netip.MustParsePrefix(prefix)
				l.Client.AddAddr(netip.PrefixFrom(subnet.Addr().Next(), subnet.Bits()))
				l.Server.AddAddr(netip.PrefixFrom(subnet.Addr().Next().Next(), subnet.Bits()))
			}
			sent := l.Server.Out.Capture()
			ln := l.Listen(testnet.Both(sctp.Config{AdvertisedAddrs: tc.advertised}))
			dialer := sctpnet.Dialer{LocalAddr: hostsPort(0, parseAddrs(tc.from)...)}
			client, err := dialer.Dial(t.Context(), l.Client.Stack, hostsPort(testnet.Port, parseAddrs(tc.to)...))
			want.NoError(t, err)
			want.Elements(t, "listed", listedAddrs(sent.Chunks(testnet.InitAck)[0]), parseAddrs(tc.listed)...)
			testnet.Exchange(t, client, testnet.Accept(t, ln))
		})
	}
}

func TestWildcardsMakeEveryLinkAPath(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.first.Associate(testnet.Options{Family: d.family})
		time.Sleep(5 * time.Second)
		for i, addr := range d.serverAddrs() {
			out, back := pathTo(t, client, addr), pathTo(t, server, d.clientAddrs()[i])
			want.Elements(t, "states", []sctp.PathState{out.State, back.State}, sctp.PathActive, sctp.PathActive)
			want.Elements(t, "sources", []netip.Addr{out.Source, back.Source}, back.Addr, out.Addr)
		}
		d.first.Cut()
		transfer(t, client, server, 4, sizesUpTo(32<<10))
	})
}

func TestLoopbackAssociationHasOnePath(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		client, server := l.Client.Loopback.Self().Associate(testnet.Options{Family: family})
		wantPathStates(t, client, sctp.PathActive)
		wantPathStates(t, server, sctp.PathActive)
	})
}

func TestWildcardListsAtMostMaxAddrs(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		for i := range 2 * sctp.MaxAddrs {
			l.Client.AddAddr(netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(1 + i)}), 24))
		}
		sent := l.Client.Out.Capture()
		l.Associate(testnet.Options{})
		listed := listedAddrs(sent.Chunks(testnet.Init)[0])
		want.Equal(t, "addresses listed", len(listed), sctp.MaxAddrs)
		want.Equal(t, "the one in use", listed[0], l.Client.IPv4)
	})
}

// The peer answers any other source with an ABORT.
func TestDialerSendsOnlyFromAddressesThatThePeerKnows(t *testing.T) {
	for name, count := range map[string]int{"none listed": 0, "one listed": 1} {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				ln := d.first.Listen(testnet.Options{})
				client, err := d.dialBoth(sctp.Config{AdvertisedAddrs: d.clientAddrs()[:count]})
				want.NoError(t, err)
				server := testnet.Accept(t, ln)
				want.Elements(t, "the client's addresses", peerAddrs(server), d.clientAddrs()[0])
				time.Sleep(2 * time.Minute)
				testnet.Exchange(t, client, server)
			})
		})
	}
}

func TestSingleHomedClientBehindNAT(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		public := netip.MustParseAddr("203.0.113.1")
		l.NAT(public)
		sent := l.Client.Out.Capture()
		client, server := l.Associate(testnet.Options{})
		want.Elements(t, "listed", listedAddrs(sent.Chunks(testnet.Init)[0]))
		want.Elements(t, "the client's addresses", peerAddrs(server), public)
		time.Sleep(10 * time.Minute)
		transfer(t, client, server, 4, sizesUpTo(32<<10))
	})
}

func TestPrivateAddressesListedThroughNATGetOnlyHeartbeats(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		public := netip.MustParseAddr("203.0.113.1")
		l.NAT(public)
		l.Client.AddAddr(netip.MustParsePrefix("172.17.0.1/16"))
		sent := l.Server.Out.Capture()
		client, server := l.Associate(testnet.Options{})
		l.Cut()
		testnet.Send(t, server, []byte("no other way"))
		time.Sleep(time.Minute)
		l.Restore()
		testnet.Expect(t, client, []byte("no other way"))
		testnet.Settle()
		wantPathStates(t, server, sctp.PathActive, sctp.PathUnconfirmed, sctp.PathUnconfirmed)
		for _, p := range sent.Packets() {
			if p.To.Addr() != public && (len(p.Chunks) > 1 || !p.Has(testnet.Heartbeat)) {
				t.Fatalf("%+v went to an unconfirmed address", p)
			}
		}
	})
}

func TestAdvertisedPublicAddressesFailOverThroughNAT(t *testing.T) {
	testnet.Run(t, func(t *testing.T, first *testnet.Link) {
		public := parseAddrs("203.0.113.1 203.0.113.2")
		first.NAT(public[0])
		addLink(first).NAT(public[1])
		client, server := first.Associate(advertising(public...))
		testnet.Settle()
		want.Elements(t, "the client's addresses", peerAddrs(server), public...)
		first.Cut()
		transfer(t, client, server, 4, sizesUpTo(32<<10))
	})
}

func TestBroadcastAndUnroutableAddressesAreNeverSentTo(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.Server.AddAddr(netip.MustParsePrefix("10.9.0.2/24"))
		sent := l.Server.Out.Capture()
		client, server := l.Associate(advertising(parseAddrs("10.0.1.255 10.9.0.255 203.0.113.1 127.0.0.1")...))
		time.Sleep(10 * time.Minute)
		testnet.Exchange(t, client, server)
		for _, p := range sent.Packets() {
			want.Equal(t, "destination", p.To.Addr(), l.Client.IPv4)
		}
		want.Equal(t, "packets on loopback", l.Server.Stack.NICInfo()[l.Server.Loopback.NIC].Stats.Tx.Packets.Value(), 0)
	})
}

func TestRestartThatAddsAnAddressIsRefused(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		client, server := l.Connect(ln, fromPort(777))
		l.Cut()
		want.NoError(t, client.Abort("unheard"))
		testnet.Settle()
		l.Restore()
		addLink(l)
		_, err := l.Dial(t.Context(), fromPort(777))
		want.Is(t, err, sctp.ErrRefused)
		const restartWithNewAddresses = 11
		want.Equal(t, "cause (RFC 9260 5.2.2)", want.As[*sctp.AbortError](t, err).Causes[0].Code, restartWithNewAddresses)
		want.NoError(t, server.Endpoint().Err())
		want.Elements(t, "the client's addresses", peerAddrs(server), l.Client.IPv4)
	})
}

func TestMultiHomedPeerRestartsOverItsOtherLink(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		opts := testnet.Options{Family: d.family}
		opts.Dialer.LocalAddr = hostsPort(777, d.clientAddrs()...)
		client, server := d.first.Associate(opts)
		testnet.Settle()
		d.first.Cut()
		want.NoError(t, client.Abort("unheard"))
		testnet.Settle()
		client, err := d.second.Dial(t.Context(), opts)
		want.NoError(t, err)
		transfer(t, client, server, 4, sizesUpTo(32<<10))
		want.Equal(t, "associations", d.first.Server.Stats().PassiveEstablished, 1)
	})
}
