package sctpnet_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func wantOpError(t *testing.T, err error, op string, targets ...error) {
	t.Helper()
	want.Is(t, err, targets...)
	opErr := want.As[*net.OpError](t, err)
	want.Elements(t, "operation and network", []string{opErr.Op, opErr.Net}, op, "sctp")
}

func TestDialAndListenAgreeOnAddresses(t *testing.T) {
	for _, family := range testnet.Families {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) {
			ln, err := sctpnet.Listen(l.Server.Stack, testnet.HostPort(l.Server.Addr(family), 0))
			want.NoError(t, err)
			client, err := sctpnet.Dial(t.Context(), l.Client.Stack, ln.Addr().String())
			want.NoError(t, err)
			server, err := ln.Accept()
			want.NoError(t, err)
			want.Elements(t, "client's address", client.LocalAddr().(*sctpnet.Addr).IPs, l.Client.Addr(family))
			for range 2 {
				want.Equal(t, "client's peer", client.RemoteAddr().String(), ln.Addr().String())
				want.Equal(t, "server's address", server.LocalAddr().String(), ln.Addr().String())
				want.Equal(t, "server's peer", server.RemoteAddr().String(), client.LocalAddr().String())
				// Addresses outlive the association, for logs.
				_ = server.Close()
				testnet.Settle()
			}
		})
	}
}

func TestInvalidDialSendsNothing(t *testing.T) {
	const server = "10.0.1.2:7"
	errControl := errors.New("control failed")
	for name, tc := range map[string]struct {
		dialer sctpnet.Dialer
		addr   string
		err    error // nil for a *net.AddrError
	}{
		"host name":         {addr: "example.com:7"},
		"no IP address":     {addr: ":7"},
		"port 0":            {addr: "10.0.1.2:0"},
		"unknown zone":      {addr: "[fe80::2%nowhere]:7"},
		"bad local address": {sctpnet.Dialer{LocalAddr: "10.0.1.1"}, server, nil},
		"wildcard":          {addr: "0.0.0.0:7", err: syscall.EINVAL},
		"multicast":         {addr: "[ff02::1]:7", err: syscall.EINVAL},
		"no route":          {addr: "192.0.2.1:7", err: syscall.ENETUNREACH},
		"families differ":   {sctpnet.Dialer{LocalAddr: "[fd00:1::1]:0"}, server, syscall.ENETUNREACH},
		"foreign source":    {sctpnet.Dialer{LocalAddr: "10.0.1.9:0"}, server, syscall.EADDRNOTAVAIL},
		"bad Config":        {sctpnet.Dialer{Config: sctp.Config{SendBuffer: 1}}, server, sctp.ErrInvalidConfig},
		"Control fails":     {sctpnet.Dialer{Control: func(*sctp.Endpoint) error { return errControl }}, server, errControl},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			_, err := tc.dialer.Dial(t.Context(), l.Client.Stack, tc.addr)
			if tc.err == nil {
				tc.err = want.As[*net.AddrError](t, err)
			}
			wantOpError(t, err, "dial", tc.err)
			testnet.Settle()
			want.Equal(t, "counters", l.Client.Stats(), sctp.Stats{})
		})
	}
}

func TestStackThatCannotServe(t *testing.T) {
	n := testnet.New(t)
	closed := n.Host(testnet.HostOptions{})
	closed.Stack.Close()
	for h, target := range map[*testnet.Host]error{
		n.Host(testnet.HostOptions{WithoutSCTP: true}): syscall.EPROTONOSUPPORT,
		n.Host(testnet.HostOptions{WithoutIPv6: true}): syscall.EAFNOSUPPORT,
		closed: sctp.ErrAborted,
	} {
		_, err := sctpnet.Dial(t.Context(), h.Stack, "[::1]:7")
		wantOpError(t, err, "dial", target)
		_, err = sctpnet.Listen(h.Stack, "[::1]:7")
		wantOpError(t, err, "listen", target)
	}
}

func TestDialRefused(t *testing.T) {
	for _, family := range testnet.Families {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) {
			start := time.Now()
			_, err := l.Dial(t.Context(), testnet.Options{Family: family})
			wantOpError(t, err, "dial", sctp.ErrRefused, syscall.ECONNREFUSED)
			want.Equal(t, "address", want.As[*net.OpError](t, err).Addr.String(), testnet.HostPort(l.Server.Addr(family), testnet.Port))
			want.Equal(t, "Remote", want.As[*sctp.AbortError](t, err).Remote, true)
			want.Equal(t, "time", time.Since(start), 2*testnet.Delay)
		})
	}
}

func TestDialToAHostWithoutSCTP(t *testing.T) {
	for name, join := range map[string]func(*testnet.Network, *testnet.Host, *testnet.Host) *testnet.Link{
		"ICMP inside the write": (*testnet.Network).Pipe,
		"ICMP later":            (*testnet.Network).Simulated,
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				n := testnet.New(t)
				l := join(n, n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{WithoutSCTP: true}))
				_, err := l.Dial(t.Context(), testnet.Options{})
				wantOpError(t, err, "dial", sctp.ErrRefused, sctp.ErrNoSCTP, syscall.ECONNREFUSED)
				want.Equal(t, "packets sent", l.Client.Stats().OutPackets, 1)
			})
		})
	}
}

func TestDialThatGetsNoAnswerLeavesNothingBehind(t *testing.T) {
	for name, tc := range map[string]struct {
		lost     testnet.ChunkType
		deadline time.Duration
		cancel   time.Duration
		err      error
	}{
		"retry limit":             {testnet.Init, time.Hour, time.Hour, sctp.ErrTimeout},
		"deadline":                {testnet.Init, time.Second / 2, time.Hour, context.DeadlineExceeded},
		"cancelled":               {testnet.Init, time.Hour, time.Second / 2, context.Canceled},
		"cancelled with a cookie": {testnet.CookieEcho, time.Hour, time.Second / 2, context.Canceled},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			opts := testnet.Options{Dialer: sctpnet.Dialer{LocalAddr: ":777"}}
			ln := l.Listen(opts)
			l.Client.Out.Filter(func(p testnet.Packet) bool { return !p.Has(tc.lost) })
			ctx, cancel := context.WithTimeout(t.Context(), tc.deadline)
			defer cancel()
			time.AfterFunc(tc.cancel, cancel)
			_, err := l.Dial(ctx, opts)
			wantOpError(t, err, "dial", tc.err)
			want.Equal(t, "Timeout", want.As[net.Error](t, err).Timeout(), !errors.Is(err, context.Canceled))

			l.Client.Out.Filter(nil)
			client, server := l.Connect(ln, opts)
			want.NoError(t, client.Shutdown(t.Context()))
			want.Is(t, testnet.ReadError(server), io.EOF)
			wantQuiet(t, l)
		})
	}
}

// wantQuiet wants no goroutine to be left, and no timer that sends.
func wantQuiet(t *testing.T, l *testnet.Link) {
	t.Helper()
	testnet.Settle()
	want.Elements(t, "goroutines", testnet.SCTPGoroutines())
	client, server := l.Client.Stats(), l.Server.Stats()
	time.Sleep(time.Hour)
	want.Elements(t, "counters an hour later", []sctp.Stats{l.Client.Stats(), l.Server.Stats()}, client, server)
}

func TestContextBoundsOnlyTheHandshake(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		ctx, cancel := context.WithCancel(t.Context())
		client, err := l.Dial(ctx, testnet.Options{})
		want.NoError(t, err)
		cancel()
		testnet.Exchange(t, client, testnet.Accept(t, ln))

		sent := l.Client.Out.Capture()
		_, err = l.Dial(ctx, testnet.Options{})
		want.Is(t, err, context.Canceled)
		want.Equal(t, "INITs", len(sent.Chunks(testnet.Init)), 0)
	})
}

func TestDialTriesEachAddress(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		// The first has no route, and nobody is at the second.
		client, err := sctpnet.Dial(t.Context(), l.Client.Stack, "192.0.2.1/10.0.1.99/"+testnet.HostPort(l.Server.IPv6, testnet.Port))
		want.NoError(t, err)
		testnet.Exchange(t, client, testnet.Accept(t, ln))
		want.Equal(t, "primary", client.RemoteAddr().(*sctpnet.Addr).IPs[0], l.Server.IPv6)
	})
}

func TestSameLinkLocalAddressOnTwoLinks(t *testing.T) {
	testnet.Run(t, func(t *testing.T, first *testnet.Link) {
		n := first.Network
		links := []*testnet.Link{first, n.Simulated(n.Host(testnet.HostOptions{}), first.Server.Host)}
		ln := first.Listen(testnet.Options{})
		var conns [][2]*sctpnet.Conn
		for _, l := range links {
			l.Client.AddAddr(netip.MustParsePrefix("fe80::1/64"))
			l.Server.AddAddr(netip.MustParsePrefix("fe80::2/64"))
			dialer := sctpnet.Dialer{LocalAddr: ":777"}
			client, err := dialer.Dial(t.Context(), l.Client.Stack, "[fe80::2%"+l.Client.Name+"]:5000")
			want.NoError(t, err)
			conns = append(conns, [2]*sctpnet.Conn{client, testnet.Accept(t, ln)})
		}
		for i, peer := range []string{"[fe80::1%2]:777", "[fe80::1%3]:777"} {
			testnet.Exchange(t, conns[i][0], conns[i][1])
			want.Equal(t, "peer", conns[i][1].RemoteAddr().String(), peer)
		}

		// The zone that an address shows is one that Dial takes.
		back, err := sctpnet.Listen(links[1].Client.Stack, "[fe80::1%eth2]:777")
		want.NoError(t, err)
		caller, err := sctpnet.Dial(t.Context(), first.Server.Stack, conns[1][1].RemoteAddr().String())
		want.NoError(t, err)
		testnet.Exchange(t, caller, testnet.Accept(t, back))
	})
}

func TestLinkLocalDialWithoutAZoneIsRefused(t *testing.T) {
	testnet.Run(t, func(t *testing.T, first *testnet.Link) {
		n := first.Network
		second := n.Simulated(first.Client.Host, n.Host(testnet.HostOptions{}))
		first.Client.AddAddr(netip.MustParsePrefix("fe80::1/64"))
		second.Client.AddAddr(netip.MustParsePrefix("fe80::1/64"))
		second.Server.AddAddr(netip.MustParsePrefix("fe80::2/64"))
		second.Listen(testnet.Options{})
		// Guessing a link would reach the wrong host, or nobody for minutes.
		_, err := sctpnet.Dial(t.Context(), first.Client.Stack, "[fe80::2]:5000")
		wantOpError(t, err, "dial")
		want.Equal(t, "packets sent", first.Client.Stats().OutPackets, 0)
	})
}

func TestDialDoesNotAssociateWithItself(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		want.OK(t, l.Client.Stack.SetPortRange(40000, 40000))
		_, err := sctpnet.Dial(t.Context(), l.Client.Stack, "127.0.0.1:40000")
		want.Is(t, err, syscall.EADDRNOTAVAIL)

		testnet.Settle()
		_, err = sctpnet.Listen(l.Server.Stack, ":40000")
		want.NoError(t, err)
		_, err = sctpnet.Dial(t.Context(), l.Client.Stack, testnet.HostPort(l.Server.IPv4, 40000))
		want.NoError(t, err)
	})
}
