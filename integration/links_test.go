package integration

import (
	"io"
	"net/netip"
	"testing"
	"testing/synctest"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func twoHosts(join func(*testnet.Network, *testnet.Host, *testnet.Host) *testnet.Link) func(*testnet.Network) *testnet.Link {
	return func(n *testnet.Network) *testnet.Link {
		return join(n, n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{}))
	}
}

var (
	pipeLink    = twoHosts((*testnet.Network).Pipe)
	channelLink = twoHosts((*testnet.Network).Channel)
)

// onEachLink runs test in virtual time on netstack's own kinds of link.
func onEachLink(t *testing.T, test func(*testing.T, *testnet.Link, testnet.Family)) {
	for name, build := range map[string]func(*testnet.Network) *testnet.Link{
		"pipe":     pipeLink,
		"channel":  channelLink,
		"loopback": func(n *testnet.Network) *testnet.Link { return n.Host(testnet.HostOptions{}).Loopback.Self() },
		"HandleLocal": func(n *testnet.Network) *testnet.Link {
			return n.Pipe(n.Host(testnet.HostOptions{HandleLocal: true}), n.Host(testnet.HostOptions{})).Client.Self()
		},
	} {
		for _, family := range testnet.Families {
			t.Run(name+"/"+family.String(), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { test(t, build(testnet.New(t)), family) })
			})
		}
	}
}

func TestTransferOnEachLink(t *testing.T) {
	onEachLink(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		client, server := l.Associate(testnet.Options{Family: family})
		transfer(t, client, server, 16, sizesUpTo(256<<10))
		for _, stats := range []sctp.Stats{l.Client.Stats(), l.Server.Stats()} {
			want.Elements(t, "retransmissions, drops, send errors and checksum errors",
				[]uint64{stats.RetransmittedChunks, stats.DroppedChunks, stats.SendErrors, stats.ChecksumErrors}, 0, 0, 0, 0)
		}
	})
}

func TestRefusalAndAbortOnEachLink(t *testing.T) {
	onEachLink(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		opts := testnet.Options{Family: family}
		_, err := l.Dial(t.Context(), opts)
		want.Is(t, err, sctp.ErrRefused)
		client, server := l.Associate(opts)
		want.NoError(t, server.Abort(""))
		want.Is(t, testnet.ReadError(client), sctp.ErrReset)
	})
}

func TestGonetAdaptersOnEachLink(t *testing.T) {
	onEachLink(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		open := func(i *testnet.Interface) (tcpip.Endpoint, *waiter.Queue) {
			waiters := new(waiter.Queue)
			ep, err := i.Stack.NewEndpoint(sctp.ProtocolNumber, family.Protocol(), waiters)
			want.OK(t, err)
			return ep, waiters
		}
		addr := testnet.FullAddr(l.Server.Addr(family), testnet.Port)
		ep, waiters := open(l.Server)
		want.OK(t, ep.Bind(addr))
		want.OK(t, ep.Listen(1))
		ln := gonet.NewTCPListener(l.Server.Stack, waiters, ep)
		echo := func() error {
			c, err := ln.Accept()
			if err != nil {
				return err
			}
			if _, err := io.Copy(c, c); err != nil {
				return err
			}
			return c.Close()
		}
		echoed := testnet.Go(echo)

		ep, waiters = open(l.Client)
		want.Stock[*tcpip.ErrConnectStarted](t, ep.Connect(addr))
		client := gonet.NewTCPConn(waiters, ep)
		sent := testnet.Payload(1, 200_000)
		testnet.Send(t, client, sent)
		got := make([]byte, len(sent))
		_, err := io.ReadFull(client, got)
		want.NoError(t, err)
		want.Bytes(t, got, sent)
		want.Equal(t, "peer", client.RemoteAddr().String(), ln.Addr().String())
		want.NoError(t, client.CloseWrite())
		want.Is(t, testnet.ReadError(client), io.EOF)
		want.NoError(t, <-echoed)

		waiting := testnet.Go(echo)
		want.Blocked(t, waiting)
		want.NoError(t, ln.Close())
		if want.Returned(t, waiting) == nil {
			t.Error("Accept succeeded on a closed listener")
		}
	})
}

// Tunnels such as tun2socks answer for every address, and call from any.
func TestPromiscuousAndSpoofingStacks(t *testing.T) {
	for _, tc := range []struct{ caller, called, everywhere string }{
		{"198.51.100.1:777", "192.0.2.1:5000", "0.0.0.0/0"},
		{"[2001:db8:1::1]:777", "[2001:db8:2::1]:5000", "::/0"},
	} {
		testnet.RunSub(t, tc.called, func(t *testing.T, l *testnet.Link) {
			for _, i := range []*testnet.Interface{l.Client, l.Server} {
				want.OK(t, i.Stack.SetPromiscuousMode(i.NIC, true))
				want.OK(t, i.Stack.SetSpoofing(i.NIC, true))
				i.AddRoute(netip.MustParsePrefix(tc.everywhere))
			}
			dialer := sctpnet.Dialer{LocalAddr: tc.caller}
			_, err := dialer.Dial(t.Context(), l.Client.Stack, tc.called)
			want.Is(t, err, sctp.ErrRefused)

			ln := l.Listen(testnet.Options{})
			client, err := dialer.Dial(t.Context(), l.Client.Stack, tc.called)
			want.NoError(t, err)
			server := testnet.Accept(t, ln)
			want.Elements(t, "server's view", []string{server.RemoteAddr().String(), server.LocalAddr().String()}, tc.caller, tc.called)
			transfer(t, client, server, 1, []int{1, 10_000})
		})
	}
}
