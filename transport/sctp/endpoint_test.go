package sctp_test

import (
	"io"
	"net"
	"testing"
	"testing/synctest"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestNewEndpointNeedsANetworkProtocolOfTheStack(t *testing.T) {
	s := testnet.New(t).Host(testnet.HostOptions{WithoutIPv6: true}).Stack
	for _, network := range []tcpip.NetworkProtocolNumber{0, header.ARPProtocolNumber, header.IPv6ProtocolNumber} {
		_, err := s.NewEndpoint(sctp.ProtocolNumber, network, new(waiter.Queue))
		want.Stock[*tcpip.ErrUnknownProtocol](t, err)
	}
}

func TestUnconnectedEndpoint(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		s := open(t, l.Client, testnet.IPv4)
		s.wantState(sctp.StateClosed)
		s.wantReady(waiter.EventHUp)
		want.Equal(t, "local address", s.local(), tcpip.FullAddress{})
		want.OK(t, s.LastError())
		want.Stock[*tcpip.ErrNotConnected](t, s.readError())
		want.Stock[*tcpip.ErrNotConnected](t, s.write([]byte("x")))
		want.Stock[*tcpip.ErrNotConnected](t, s.Shutdown(tcpip.ShutdownWrite))
		want.Stock[*tcpip.ErrNotSupported](t, s.Disconnect())
		want.Stock[*tcpip.ErrInvalidEndpointState](t, s.acceptError())
		_, err := s.GetRemoteAddress()
		want.Stock[*tcpip.ErrNotConnected](t, err)
		s.wantMessageMethodsFail(sctp.ErrNotConnected)
	})
}

func (s *socket) wantMessageMethodsFail(target error) {
	s.t.Helper()
	_, _, err := s.ReadMsg(make([]byte, 1))
	want.Is(s.t, err, target)
	_, err = s.WriteMsg([]byte("x"), sctp.SendInfo{})
	want.Is(s.t, err, target)
}

func TestClosedEndpoint(t *testing.T) {
	for name, prepare := range map[string]func(*testing.T, *testnet.Link) *socket{
		"new": func(t *testing.T, l *testnet.Link) *socket { return open(t, l.Client, testnet.IPv4) },
		"listening": func(t *testing.T, l *testnet.Link) *socket {
			return open(t, l.Client, testnet.IPv4).listening(wildcard)
		},
		"connecting": func(t *testing.T, l *testnet.Link) *socket {
			return open(t, l.Client, testnet.IPv4).connecting(l.Server.IPv4)
		},
		"with unread data": func(t *testing.T, l *testnet.Link) *socket {
			client, server := associate(t, l)
			server.send("unread")
			return client
		},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			s := prepare(t, l)
			s.notified.Store(0)
			s.Close()
			s.wantNotified(readable | writable)
			want.Equal(t, "readiness", s.Readiness(readable|writable), readable|writable)
			s.wantMessageMethodsFail(net.ErrClosed)
			for _, err := range []tcpip.Error{
				s.readError(), s.write([]byte("x")), s.acceptError(), s.Listen(1),
				s.Bind(tcpip.FullAddress{}), s.Connect(testnet.FullAddr(l.Server.IPv4, 1)),
			} {
				want.Stock[*tcpip.ErrInvalidEndpointState](t, err)
			}
			s.Close()
			s.Abort()
			s.wantState(sctp.StateClosed)
		})
	}
}

func TestConnectStepByStep(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
		ln.wantState(sctp.StateListen)
		ln.wantReady(0)
		want.Equal(t, "SO_ACCEPTCONN", ln.SocketOptions().GetAcceptConn(), true)
		want.Stock[*tcpip.ErrWouldBlock](t, ln.acceptError())

		peer := testnet.FullAddr(l.Server.IPv4, testnet.Port)
		c := open(t, l.Client, testnet.IPv4).connecting(l.Server.IPv4)
		c.wantState(sctp.StateCookieWait)
		c.wantReady(0)
		want.Stock[*tcpip.ErrAlreadyConnecting](t, c.Connect(peer))
		want.Stock[*tcpip.ErrWouldBlock](t, c.readError())

		ln.await(readable)
		c.wantState(sctp.StateCookieEchoed)
		testnet.Settle()
		c.wantState(sctp.StateEstablished)
		c.wantNotified(writable)
		c.wantReady(writable)
		want.OK(t, c.LastError())
		want.OK(t, c.Connect(peer)) // as TCP does, once
		want.Stock[*tcpip.ErrAlreadyConnected](t, c.Connect(peer))
		want.Stock[*tcpip.ErrInvalidEndpointState](t, c.Listen(1))
		want.Stock[*tcpip.ErrAlreadyBound](t, c.Bind(tcpip.FullAddress{}))
		want.Stock[*tcpip.ErrInvalidEndpointState](t, ln.Connect(c.local()))

		var caller tcpip.FullAddress
		accepted, _, err := ln.Accept(&caller)
		want.OK(t, err)
		want.Equal(t, "caller", caller, c.local())
		want.Stock[*tcpip.ErrAlreadyConnected](t, accepted.Connect(caller))
		ln.wantReady(0)
	})
}

func TestFailureIsReportedAsAStockError(t *testing.T) {
	for name, tc := range map[string]struct {
		fail  func(*testing.T, *testnet.Link) *socket
		check func(testing.TB, tcpip.Error)
	}{
		"refused": {func(t *testing.T, l *testnet.Link) *socket {
			return open(t, l.Client, testnet.IPv4).connecting(l.Server.IPv4)
		}, want.Stock[*tcpip.ErrConnectionRefused]},
		"timed out": {func(t *testing.T, l *testnet.Link) *socket {
			l.Cut()
			return open(t, l.Client, testnet.IPv6).connecting(l.Server.IPv6)
		}, want.Stock[*tcpip.ErrTimeout]},
		"reset": {func(t *testing.T, l *testnet.Link) *socket {
			client, server := associate(t, l)
			server.Abort()
			return client
		}, want.Stock[*tcpip.ErrConnectionReset]},
		"stack closed": {func(t *testing.T, l *testnet.Link) *socket {
			client, _ := associate(t, l)
			l.Client.Stack.Close()
			return client
		}, want.Stock[*tcpip.ErrConnectionAborted]},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			s := tc.fail(t, l)
			s.await(waiter.EventHUp)
			synctest.Wait()
			s.wantNotified(readable | writable | waiter.EventErr | waiter.EventHUp)
			s.wantState(sctp.StateClosed)
			tc.check(t, s.SocketOptions().GetLastError())
			want.OK(t, s.LastError())
			tc.check(t, s.readError())
			tc.check(t, s.write([]byte("x")))
			tc.check(t, s.Connect(testnet.FullAddr(l.Server.IPv4, testnet.Port)))
			want.Stock[*tcpip.ErrNotConnected](t, s.Shutdown(tcpip.ShutdownWrite))
		})
	}
}

func TestEveryArrivalAtAnEmptyQueueNotifies(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		for range 3 {
			client.send("news")
			server.wantNotified(readable)
			server.wantReady(readable | writable)
			server.wantRead("news")
			server.wantReady(writable)
		}
	})
}

func TestShutdownWriteStepByStep(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		want.OK(t, client.write([]byte("request")))
		want.OK(t, server.write([]byte("greeting")))
		want.OK(t, client.Shutdown(tcpip.ShutdownWrite))
		want.OK(t, client.Shutdown(tcpip.ShutdownWrite))
		client.wantState(sctp.StateShutdownPending)
		want.Stock[*tcpip.ErrClosedForSend](t, client.write([]byte("late")))

		server.await(waiter.EventRdHUp)
		want.Stock[*tcpip.ErrClosedForSend](t, server.write([]byte("late")))
		testnet.Settle()
		for s, message := range map[*socket]string{client: "greeting", server: "request"} {
			s.wantState(sctp.StateClosed)
			s.wantNotified(waiter.EventHUp | waiter.EventRdHUp)
			want.Equal(t, "EventErr", s.Readiness(waiter.EventErr), 0)
			s.wantRead(message)
			want.Stock[*tcpip.ErrClosedForReceive](t, s.readError())
			want.OK(t, s.LastError())
			want.NoError(t, s.Err())
			_, err := s.NextEvent()
			want.Is(t, err, io.EOF)
		}
	})
}

func TestShutdownReadDiscardsAndKeepsWriting(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{ReceiveBuffer: 8 << 10}))
		client.send("unread")
		want.OK(t, server.Shutdown(tcpip.ShutdownRead))
		server.wantReady(readable | writable | waiter.EventRdHUp)
		client.send(string(make([]byte, 32<<10)))
		testnet.Settle()
		want.Equal(t, "unacknowledged bytes", client.Status().Unacknowledged, 0)
		want.Stock[*tcpip.ErrClosedForReceive](t, server.readError())
		server.send("still here")
		client.wantRead("still here")
	})
}

func TestShutdownReadStopsAListenerUntilItListensAgain(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
		want.OK(t, ln.Shutdown(tcpip.ShutdownWrite))
		unaccepted := open(t, l.Client, testnet.IPv4)
		want.OK(t, unaccepted.dial(l.Server.IPv4))

		want.OK(t, ln.Shutdown(tcpip.ShutdownRead))
		want.Stock[*tcpip.ErrInvalidEndpointState](t, ln.acceptError())
		want.Stock[*tcpip.ErrConnectionRefused](t, open(t, l.Client, testnet.IPv4).dial(l.Server.IPv4))
		want.Stock[*tcpip.ErrConnectionReset](t, unaccepted.LastError())

		want.OK(t, ln.Listen(1))
		want.OK(t, open(t, l.Client, testnet.IPv4).dial(l.Server.IPv4))
	})
}

func TestMessagesWrittenDuringTheHandshakeLeaveWithTheCookie(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		sent := l.Client.Out.Capture()
		ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
		open(t, l.Client, testnet.IPv4).connecting(l.Server.IPv4).send("early", "bird")
		want.Equal(t, "chunks in the COOKIE ECHO's packet", len(sent.Having(testnet.CookieEcho)[0].Chunks), 3)
		ln.accept().wantRead("early", "bird")
	})
}

func TestEndingDuringTheHandshakeStillDelivers(t *testing.T) {
	for name, end := range map[string]option{
		"Close":    (*socket).Close,
		"Shutdown": func(s *socket) { want.OK(s.t, s.Shutdown(tcpip.ShutdownWrite)) },
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
			client := open(t, l.Client, testnet.IPv4).connecting(l.Server.IPv4)
			message := testnet.Payload(1, 20_000)
			want.OK(t, client.write(message))
			end(client)
			client.await(waiter.EventHUp)
			want.NoError(t, client.Err())
			server := ln.accept()
			server.wantRead(string(message))
			want.Stock[*tcpip.ErrClosedForReceive](t, server.readError())
		})
	}
}

func TestInfoAndPacketCounts(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		sent, received := l.Client.Out.Capture(), l.Server.Out.Capture()
		client, server := associate(t, l)
		exchange(client, server)

		info := client.Info().(*stack.TransportEndpointInfo)
		want.Equal(t, "network protocol", info.NetProto, header.IPv4ProtocolNumber)
		want.Equal(t, "transport protocol", info.TransProto, sctp.ProtocolNumber)
		first := sent.Packets()[0]
		want.Equal(t, "ID", info.ID, stack.TransportEndpointID{
			LocalAddress: testnet.FullAddr(l.Client.IPv4, 0).Addr, LocalPort: first.From.Port(),
			RemoteAddress: testnet.FullAddr(l.Server.IPv4, 0).Addr, RemotePort: testnet.Port,
		})
		stats := client.Stats().(*tcpip.TransportEndpointStats)
		want.Equal(t, "packets sent", int(stats.PacketsSent.Value()), len(sent.Packets()))
		want.Equal(t, "packets received", int(stats.PacketsReceived.Value()), len(received.Packets()))
	})
}

// On a pipe the whole exchange nests on one goroutine, so any lock held across
// a notification or a write deadlocks.
func TestWaitersMayCallTheEndpoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := testnet.New(t)
		l := n.Pipe(n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{}))
		ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
		var server *socket
		ln.onEvent(readable, func(waiter.EventMask) {
			if ln.Status().State == sctp.StateListen {
				server = ln.accept()
			}
		})
		client := open(t, l.Client, testnet.IPv4)
		client.onEvent(polled, func(waiter.EventMask) { _, _ = client.Info(), client.LastError() })
		want.OK(t, client.dial(l.Server.IPv4))

		server.onEvent(readable, func(waiter.EventMask) {
			buf := make([]byte, 100)
			if size, info, err := server.ReadMsg(buf); err == nil && info.End {
				want.OK(t, server.write(buf[:size]))
				server.Close()
			}
		})
		client.send("echo")
		client.wantRead("echo")
		want.Stock[*tcpip.ErrClosedForReceive](t, client.readError())
	})
}

func TestListenAfterTheStackHasClosed(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		bound, unbound := open(t, l.Server, testnet.IPv4).bound(wildcard, testnet.Port), open(t, l.Server, testnet.IPv4)
		l.Server.Stack.Close()
		for _, s := range []*socket{bound, unbound} {
			want.Stock[*tcpip.ErrAborted](t, s.Listen(1))
			s.wantState(sctp.StateClosed)
		}
	})
}
