//go:build linux

package main

import (
	"io"
	"log"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestMain(m *testing.M) { testnet.Main(m) }

// smallBuffers are quick to fill.
var smallBuffers = sctp.Config{SendBuffer: 16 << 10, ReceiveBuffer: 16 << 10}

// A path is a client and a server with nothing but the proxy between them.
type path struct {
	near, far *testnet.Link
	log       strings.Builder
}

func withProxy(t *testing.T, test func(t *testing.T, p *path)) {
	synctest.Test(t, func(t *testing.T) {
		n := testnet.New(t)
		link := func() *testnet.Link {
			return n.Simulated(n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{}))
		}
		p := &path{near: link(), far: link()}
		for _, everywhere := range []tcpip.Subnet{header.IPv4EmptySubnet, header.IPv6EmptySubnet} {
			p.near.Client.Stack.AddRoute(tcpip.Route{Destination: everywhere, NIC: p.near.Client.NIC})
		}
		proxy := &proxy{outside: p.far.Client.Stack, config: smallBuffers, log: log.New(&p.log, "", 0)}
		want.NoError(t, proxy.intercept(p.near.Server.Stack, p.near.Server.NIC))
		test(t, p)
	})
}

func (p *path) dial(t *testing.T, f testnet.Family) (*sctpnet.Conn, error) {
	d := sctpnet.Dialer{Config: smallBuffers}
	return d.Dial(t.Context(), p.near.Client.Stack, testnet.HostPort(p.far.Server.Addr(f), testnet.Port))
}

func (p *path) associate(t *testing.T, f testnet.Family, c sctp.Config) (client, server *sctpnet.Conn) {
	ln := p.far.Listen(testnet.Both(c))
	client, err := p.dial(t, f)
	want.NoError(t, err)
	return client, testnet.Accept(t, ln)
}

func (p *path) wantLog(t *testing.T, end string) {
	t.Helper()
	testnet.Settle()
	if got := p.log.String(); !strings.HasSuffix(got, end+"\n") || strings.Count(got, "\n") != 1 {
		t.Fatalf("the log is %q, want one line that ends in %q", got, end)
	}
}

// fromEitherEnd runs a test twice, with the client and the server swapped.
func fromEitherEnd(t *testing.T, test func(t *testing.T, p *path, a, b *sctpnet.Conn)) {
	for _, family := range testnet.Families {
		for _, first := range []string{"client", "server"} {
			t.Run(family.String()+"/"+first, func(t *testing.T) {
				withProxy(t, func(t *testing.T, p *path) {
					a, b := p.associate(t, family, smallBuffers)
					if first == "server" {
						a, b = b, a
					}
					test(t, p, a, b)
				})
			})
		}
	}
}

func wantAbort(t *testing.T, c *sctpnet.Conn, reason string) {
	t.Helper()
	abort := want.As[*sctp.AbortError](t, testnet.ReadError(c))
	want.Equal(t, "causes", len(abort.Causes), 1)
	want.Equal(t, "reason", string(abort.Causes[0].Info), reason)
}

func TestMessagesKeepTheirStreamPPIDAndOrdering(t *testing.T) {
	fromEitherEnd(t, func(t *testing.T, _ *path, a, b *sctpnet.Conn) {
		for i, sent := range []sctp.SendInfo{{}, {Stream: 1023, PPID: 0x01020304}, {Stream: 7, PPID: 46, Unordered: true}} {
			message := testnet.Payload(i, 1+i*10_000)
			_, err := a.WriteMsg(message, sent)
			want.NoError(t, err)
			got, info, err := b.ReadWholeMsg(maxMessage)
			want.NoError(t, err)
			want.Bytes(t, got, message)
			want.Equal(t, "details", sctp.SendInfo{Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered}, sent)
		}
	})
}

func TestAShutdownFollowsAllThatWasHeldBack(t *testing.T) {
	fromEitherEnd(t, func(t *testing.T, p *path, a, b *sctpnet.Conn) {
		written := testnet.Fill(t, a, 4000)
		shutdown := testnet.Go(func() error { return a.Shutdown(t.Context()) })
		testnet.Expect(t, b, written...)
		want.Is(t, testnet.ReadError(b), io.EOF)
		want.NoError(t, <-shutdown)
		p.wantLog(t, ": closed")
	})
}

func TestAMessageThatCrossesAShutdownIsReported(t *testing.T) {
	fromEitherEnd(t, func(t *testing.T, p *path, a, b *sctpnet.Conn) {
		testnet.Settle()
		shutdown := testnet.Go(func() error { return a.Shutdown(t.Context()) })
		time.Sleep(testnet.Delay / 2) // so the message reaches the proxy second
		testnet.Send(t, b, []byte("late"))
		want.NoError(t, <-shutdown)
		want.Is(t, testnet.ReadError(b), io.EOF)
		p.wantLog(t, "crossed the shutdown: 1")
	})
}

func TestAnAbortKeepsItsReason(t *testing.T) {
	fromEitherEnd(t, func(t *testing.T, p *path, a, b *sctpnet.Conn) {
		want.NoError(t, a.Abort("out of credit"))
		wantAbort(t, b, "out of credit")
		p.wantLog(t, `"out of credit"`)
	})
}

func TestAClosedPortIsRefused(t *testing.T) {
	withProxy(t, func(t *testing.T, p *path) {
		_, err := p.dial(t, testnet.IPv4)
		want.Is(t, err, sctp.ErrRefused)
		p.wantLog(t, "association refused")
	})
}

func TestAStreamThatTheServerLacksAbortsBoth(t *testing.T) {
	withProxy(t, func(t *testing.T, p *path) {
		client, server := p.associate(t, testnet.IPv4, sctp.Config{InStreams: 2})
		_, err := client.WriteMsg([]byte("lost"), sctp.SendInfo{Stream: 2})
		want.NoError(t, err)
		const reason = "proxy: invalid stream: 2, and the association has streams 0 to 1"
		wantAbort(t, client, reason)
		wantAbort(t, server, reason)
	})
}
