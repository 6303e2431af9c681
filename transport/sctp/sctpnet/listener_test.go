package sctpnet_test

import (
	"net"
	"syscall"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestWildcardsOfListen(t *testing.T) {
	for addr, families := range map[string][]testnet.Family{
		":5000":                     testnet.Families,
		"[::]:5000":                 testnet.Families,
		"0.0.0.0:5000":              {testnet.IPv4},
		"[fd00:1::2]:5000":          {testnet.IPv6},
		"[fd00:1::2]/10.0.1.2:5000": testnet.Families,
		"127.0.0.1:5000":            nil,
	} {
		testnet.RunSub(t, addr, func(t *testing.T, l *testnet.Link) {
			ln, err := sctpnet.Listen(l.Server.Stack, addr)
			want.NoError(t, err)
			want.Equal(t, "Addr", ln.Addr().String(), addr)
			var reached []testnet.Family
			for _, family := range testnet.Families {
				if _, err := l.Dial(t.Context(), testnet.Options{Family: family}); err == nil {
					reached = append(reached, family)
				}
			}
			want.Elements(t, "families", reached, families...)
		})
	}
}

func TestWildcardListenOnAStackWithoutIPv6(t *testing.T) {
	client, server := testnet.New(t).Host(testnet.HostOptions{WithoutIPv6: true}).Loopback.Self().Associate(testnet.Options{})
	testnet.Exchange(t, client, server)
}

func TestInvalidListen(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.Listen(testnet.Options{})
		for _, tc := range []struct {
			config sctpnet.ListenConfig
			addr   string
			err    error
		}{
			{addr: ":5000", err: syscall.EADDRINUSE},
			{addr: "10.0.1.2:5000", err: syscall.EADDRINUSE},
			{addr: "10.0.1.2/10.0.1.1:7", err: syscall.EADDRNOTAVAIL},
			{sctpnet.ListenConfig{Backlog: -1}, ":7", syscall.EINVAL},
			{sctpnet.ListenConfig{Config: sctp.Config{CookieLife: time.Hour}}, ":7", sctp.ErrInvalidConfig},
		} {
			_, err := tc.config.Listen(l.Server.Stack, tc.addr)
			wantOpError(t, err, "listen", tc.err)
		}
		_, err := sctpnet.Listen(l.Server.Stack, "7")
		wantOpError(t, err, "listen", want.As[*net.AddrError](t, err))
		_, err = sctpnet.Listen(l.Server.Stack, ":7")
		want.NoError(t, err)
	})
}

func TestControlSetsOptionsBeforeTheFirstPacket(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		var opts testnet.Options
		opts.Dialer.Control = func(ep *sctp.Endpoint) error {
			want.OK(t, ep.SetSockOptInt(tcpip.IPv4TOSOption, 0xb8))
			return nil
		}
		opts.Listen.Control = opts.Dialer.Control
		calls, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
		l.Associate(opts)
		var marks []uint8
		for _, p := range append(calls.Packets(), answers.Packets()...) {
			marks = append(marks, p.TOS)
		}
		want.Elements(t, "TOS of the handshake", marks, 0xb8, 0xb8, 0xb8, 0xb8)
	})
}

func TestFullBacklogPutsPeersOffUntilAccept(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := testnet.Options{Listen: sctpnet.ListenConfig{Backlog: 2}}
		ln := l.Listen(opts)
		dial := func() error {
			_, err := l.Dial(t.Context(), opts)
			return err
		}
		want.NoError(t, dial())
		want.NoError(t, dial())
		third := testnet.Go(dial)
		// Long enough for its first cookie to go stale.
		time.Sleep(100 * time.Second)
		want.Blocked(t, third)
		want.Some(t, "overflows", l.Server.Stats().ListenOverflows)
		want.Equal(t, "associations", l.Server.Stats().CurrentEstablished, 2)
		testnet.Accept(t, ln)
		want.NoError(t, <-third)
	})
}

func TestEachBlockedAcceptGetsOneAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		results := make(chan error, 5)
		for range cap(results) {
			go func() {
				_, err := ln.Accept()
				results <- err
			}()
		}
		for range 3 {
			_, err := l.Dial(t.Context(), testnet.Options{})
			want.NoError(t, err)
			want.NoError(t, want.Returned(t, results))
			want.Blocked(t, results)
		}
		want.NoError(t, ln.Close())
		for range 2 {
			wantOpError(t, want.Returned(t, results), "accept", net.ErrClosed)
		}
		c, err := ln.Accept()
		want.Is(t, err, net.ErrClosed)
		want.Equal(t, "Conn", c, nil)
		wantOpError(t, ln.Close(), "close", net.ErrClosed)
	})
}

func TestListenerCloseAbortsOnlyTheUnaccepted(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		var opts testnet.Options
		ln := l.Listen(opts)
		client, server := l.Connect(ln, opts)
		unaccepted, err := l.Dial(t.Context(), opts)
		want.NoError(t, err)
		want.NoError(t, ln.Close())
		want.Is(t, testnet.ReadError(unaccepted), sctp.ErrReset)
		_, err = l.Dial(t.Context(), opts)
		want.Is(t, err, sctp.ErrRefused)

		l.Associate(opts)
		testnet.Exchange(t, client, server)
	})
}

func TestAssociationThatEndedBeforeAcceptStillHasItsMessages(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		client, err := l.Dial(t.Context(), testnet.Options{})
		want.NoError(t, err)
		testnet.Send(t, client, []byte("telegram"))
		want.NoError(t, client.Shutdown(t.Context()))
		testnet.Settle()
		server := testnet.Accept(t, ln)
		testnet.Expect(t, server, []byte("telegram"))
		want.NoError(t, server.Shutdown(t.Context()))
	})
}
