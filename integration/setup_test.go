package integration

import (
	"fmt"
	"io"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func fromPort(port uint16) testnet.Options {
	return testnet.Options{Dialer: sctpnet.Dialer{LocalAddr: fmt.Sprint(":", port)}}
}

func TestLossOfAnyHandshakeOrShutdownChunk(t *testing.T) {
	for _, kind := range []testnet.ChunkType{
		testnet.Init, testnet.InitAck, testnet.CookieEcho, testnet.CookieAck,
		testnet.Shutdown, testnet.ShutdownAck, testnet.ShutdownComplete,
	} {
		testnet.RunSub(t, fmt.Sprint("type ", kind), func(t *testing.T, l *testnet.Link) {
			lost := make(chan testnet.Packet, 1)
			loseFirst := func(p testnet.Packet) bool {
				if !p.Has(kind) || len(lost) > 0 {
					return true
				}
				lost <- p
				return false
			}
			l.Client.Out.Filter(loseFirst)
			l.Server.Out.Filter(loseFirst)
			client, server := l.Associate(testnet.Options{})
			transfer(t, client, server, 1, []int{100})
			want.NoError(t, server.Shutdown(t.Context()))
			want.Equal(t, "packets lost", len(lost), 1)
			want.Equal(t, "associations accepted", l.Server.Stats().PassiveEstablished, 1)
		})
	}
}

func TestEachHandshakeDrawsNewTagsAndTSNs(t *testing.T) {
	const handshakes = 8
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		calls, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
		redial(t, l, handshakes)
		tags, tsns := make(map[string]bool), make(map[string]bool)
		for _, c := range append(calls.Chunks(testnet.Init), answers.Chunks(testnet.InitAck)...) {
			tags[string(c.Value[:4])], tsns[string(c.Value[12:16])] = true, true
		}
		// Random numbers may meet once by chance.
		want.Equal(t, "the tags differ (RFC 9260 5.3.1)", len(tags) >= 2*handshakes-1, true)
		want.Equal(t, "the Initial TSNs differ (RFC 9260 3.3.2, 3.3.3)", len(tsns) >= 2*handshakes-1, true)
	})
}

func TestManyAssociationsShareAListenersPort(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		hub := l.Listen(testnet.Options{})
		var conns [][2]*sctpnet.Conn
		for i := range 20 {
			family := testnet.Families[i%2]
			ln, err := sctpnet.Listen(l.Client.Stack, testnet.HostPort(l.Client.Addr(family), 0))
			want.NoError(t, err)
			dialer := fromPort(testnet.Port).Dialer
			outbound, err := dialer.Dial(t.Context(), l.Server.Stack, ln.Addr().String())
			want.NoError(t, err)
			callee := testnet.Accept(t, ln)
			want.Equal(t, "source", callee.RemoteAddr().String(), testnet.HostPort(l.Server.Addr(family), testnet.Port))
			caller, inbound := l.Connect(hub, testnet.Options{Family: family})
			conns = append(conns, [2]*sctpnet.Conn{outbound, callee}, [2]*sctpnet.Conn{caller, inbound})
		}
		want.NoError(t, hub.Close())
		for i, pair := range conns {
			testnet.Send(t, pair[0], testnet.Payload(i, 100))
		}
		for i, pair := range conns {
			testnet.Expect(t, pair[1], testnet.Payload(i, 100))
			want.NoError(t, pair[1].Shutdown(t.Context()))
		}
	})
}

func TestSimultaneousDialMakesOneAssociation(t *testing.T) {
	for _, lag := range []time.Duration{0, testnet.Delay / 2} {
		testnet.RunSub(t, lag.String(), func(t *testing.T, l *testnet.Link) {
			reverse := &testnet.Link{Network: l.Network, Client: l.Server, Server: l.Client}
			var first *sctpnet.Conn
			dialed := testnet.Go(func() (err error) {
				first, err = l.Dial(t.Context(), fromPort(testnet.Port))
				return err
			})
			time.Sleep(lag)
			second, err := reverse.Dial(t.Context(), fromPort(testnet.Port))
			want.NoError(t, err)
			want.NoError(t, <-dialed)
			transfer(t, first, second, 2, []int{1, 10_000})
			want.Equal(t, "events", len(testnet.PendingEvents(first))+len(testnet.PendingEvents(second)), 0)
		})
	}
}

// Each INIT ACK must go to another address than its INIT came from (RFC 9260
// 5.2.1 rule 1), which the address that was called may be unable to reach.
func TestSimultaneousDialOverDifferentPaths(t *testing.T) {
	for name, otherPath := range map[string]func(*testnet.Link) (client, server netip.Addr){
		"another family": func(l *testnet.Link) (client, server netip.Addr) { return l.Client.IPv6, l.Server.IPv6 },
		"another link": func(l *testnet.Link) (client, server netip.Addr) {
			l = addLink(l)
			return l.Client.IPv4, l.Server.IPv4
		},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client2, server2 := otherPath(l)
			client := sctpnet.Dialer{LocalAddr: hostsPort(testnet.Port, l.Client.IPv4, client2)}
			server := sctpnet.Dialer{LocalAddr: hostsPort(testnet.Port, l.Server.IPv4, server2)}
			var first *sctpnet.Conn
			dialed := testnet.Go(func() (err error) {
				first, err = client.Dial(t.Context(), l.Client.Stack, hostsPort(testnet.Port, l.Server.IPv4))
				return err
			})
			second, err := server.Dial(t.Context(), l.Server.Stack, hostsPort(testnet.Port, client2))
			want.NoError(t, <-dialed)
			want.NoError(t, err)
			testnet.Exchange(t, first, second)
		})
	}
}

func TestDialToItsOwnPortTalksToItself(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		c, err := l.Client.Loopback.Self().Dial(t.Context(), fromPort(testnet.Port))
		want.NoError(t, err)
		testnet.Exchange(t, c, c)
		want.NoError(t, c.Shutdown(t.Context()))
	})
}

// restart makes the client lose its association unnoticed, and dial again.
func restart(t *testing.T, l *testnet.Link, old *sctpnet.Conn, opts testnet.Options) *sctpnet.Conn {
	t.Helper()
	l.Cut()
	want.NoError(t, old.Abort(""))
	testnet.Settle()
	l.Restore()
	reborn, err := l.Dial(t.Context(), opts)
	want.NoError(t, err)
	return reborn
}

func TestPeerRestartKeepsTheConn(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := fromPort(777)
		client, server := l.Associate(opts)
		testnet.Send(t, client, []byte("before"))
		testnet.Settle()
		l.Cut()
		testnet.Send(t, server, []byte("for the old peer"))
		opts.Dialer.Config.InStreams = 3
		client = restart(t, l, client, opts)

		event, err := server.NextEvent(t.Context())
		want.NoError(t, err)
		want.Equal[sctp.Event](t, "event", event, sctp.RestartEvent{})
		wantUndelivered(t, testnet.PendingEvents(server), []byte("for the old peer"))
		want.Equal(t, "streams", server.Status().OutStreams, 3)
		want.Equal(t, "associations", l.Server.Stats().CurrentEstablished, 1)
		testnet.Expect(t, server, []byte("before"))
		transfer(t, client, server, 3, []int{1, 100, 10_000})
	})
}

func TestPeerRestartInterruptsAMessageAndWakesAWriter(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := smallBuffers
		opts.Dialer.LocalAddr = ":777"
		client, server := l.Associate(opts)
		message := testnet.Payload(1, 100_000)
		testnet.Send(t, client, message)
		testnet.Fill(t, server, 1000)
		write := testnet.Go(func() error { return testnet.WriteError(server) })
		want.Blocked(t, write)
		client = restart(t, l, client, opts)

		want.NoError(t, want.Returned(t, write))
		testnet.Expect(t, client, []byte{1})
		head, err := io.ReadAll(server)
		want.Is(t, err, sctp.ErrMessageInterrupted)
		want.Bytes(t, head, message[:len(head)])
		testnet.Exchange(t, client, server)
	})
}

func TestPeerThatLostItsStateResetsTheAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		l.Cut()
		want.NoError(t, server.Abort(""))
		testnet.Settle()
		l.Restore()
		testnet.Send(t, client, []byte("anyone there?"))
		want.Is(t, testnet.ReadError(client), sctp.ErrReset)
		wantUndelivered(t, testnet.PendingEvents(client), []byte("anyone there?"))
	})
}
