package sctp_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

var ipOptions = map[testnet.Family]struct{ ttl, tos tcpip.SockOptInt }{
	testnet.IPv4: {tcpip.IPv4TTLOption, tcpip.IPv4TOSOption},
	testnet.IPv6: {tcpip.IPv6HopLimitOption, tcpip.IPv6TrafficClassOption},
}

func marked(family testnet.Family, ttl, tos int) option {
	return func(s *socket) {
		want.OK(s.t, s.SetSockOptInt(ipOptions[family].ttl, ttl))
		want.OK(s.t, s.SetSockOptInt(ipOptions[family].tos, tos))
	}
}

func wantMarked(t *testing.T, sent *testnet.Capture, ttl, tos uint8) {
	t.Helper()
	want.Some(t, "packets", len(sent.Packets()))
	for _, p := range sent.Packets() {
		if p.To.Addr().Is4() != sent.Packets()[0].To.Addr().Is4() {
			continue // the other family's path has its own options
		}
		tos := tos
		if last := p.Chunks[len(p.Chunks)-1]; last.Type == 0 {
			tos |= 2 // DATA is ECN-capable
		}
		want.Elements(t, fmt.Sprint("TTL and TOS of a packet with chunk type ", p.Chunks[0].Type), []uint8{p.TTL, p.TOS}, ttl, tos)
		want.Equal(t, "DF", p.DontFragment, p.To.Addr().Is4())
	}
}

func (s *socket) intOption(opt tcpip.SockOptInt) int {
	s.t.Helper()
	v, err := s.GetSockOptInt(opt)
	want.OK(s.t, err)
	return v
}

func TestIPOptionsMarkEveryPacket(t *testing.T) {
	for _, family := range testnet.Families {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) {
			calls, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
			// A dual-stack listener must pick the options by each packet's family.
			ln := open(t, l.Server, testnet.IPv6, marked(1-family, 1, 4), marked(family, 9, 0x28)).listening(wildcard)
			const withECN = 0xb8 | 3
			client := open(t, l.Client, family, marked(family, 7, withECN))
			want.OK(t, client.dial(l.Server.Addr(family)))
			server := ln.accept()
			exchange(client, server)
			wantMarked(t, calls, 7, 0xb8)
			wantMarked(t, answers, 9, 0x28)

			marked(family, 200, 0x10)(server)
			answers = l.Server.Out.Capture()
			exchange(client, server)
			server.Abort()
			wantMarked(t, answers, 200, 0x10)
			want.Equal(t, "listener's TTL", ln.intOption(ipOptions[family].ttl), 9)
		})
	}
}

func TestOnlyANewDSCPResetsTheCongestionWindow(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := associate(t, l)
		window := func() int { return client.Status().Paths[0].CongestionWindow }
		initial := window()
		client.send(strings.Repeat("x", 100_000))
		grown := window()
		want.Some(t, "growth", grown-initial)

		want.OK(t, client.SetSockOptInt(tcpip.IPv4TOSOption, 3))
		want.Equal(t, "after a change of the ECN bits alone", window(), grown)
		want.OK(t, client.SetSockOptInt(tcpip.IPv4TOSOption, 0xb8))
		want.Equal(t, "RFC 9260 7.2.5.1", window(), initial)
	})
}

func TestDefaultTTLIsTheStacks(t *testing.T) {
	for family, unset := range map[testnet.Family]int{testnet.IPv4: tcpip.UseDefaultIPv4TTL, testnet.IPv6: tcpip.UseDefaultIPv6HopLimit} {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) {
			ttl := tcpip.DefaultTTLOption(33)
			want.OK(t, l.Client.Stack.SetNetworkProtocolOption(family.Protocol(), &ttl))
			sent := l.Client.Out.Capture()
			open(t, l.Client, family).connecting(l.Server.Addr(family))
			open(t, l.Client, family, marked(family, 5, 0), marked(family, unset, 0)).connecting(l.Server.Addr(family))
			testnet.Settle()
			wantMarked(t, sent, 33, 0)
		})
	}
}

func TestInvalidOptionsAreRefused(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		s := open(t, l.Client, testnet.IPv6)
		for _, options := range ipOptions {
			for _, opt := range []tcpip.SockOptInt{options.ttl, options.tos} {
				before := s.intOption(opt)
				want.Stock[*tcpip.ErrInvalidOptionValue](t, s.SetSockOptInt(opt, 256))
				want.Stock[*tcpip.ErrInvalidOptionValue](t, s.SetSockOptInt(opt, -2))
				want.Equal(t, "value", s.intOption(opt), before)
			}
		}
		_, err := s.GetSockOptInt(tcpip.MulticastTTLOption)
		for _, err := range []tcpip.Error{
			err, s.SetSockOptInt(tcpip.MulticastTTLOption, 1),
			s.SetSockOpt(new(tcpip.CongestionControlOption)), s.GetSockOpt(new(tcpip.TCPInfoOption)),
			l.Client.Stack.SetTransportProtocolOption(sctp.ProtocolNumber, new(tcpip.TCPSACKEnabled)),
			l.Client.Stack.TransportProtocolOption(sctp.ProtocolNumber, new(tcpip.TCPSACKEnabled)),
		} {
			want.Stock[*tcpip.ErrUnknownProtocolOption](t, err)
		}
	})
}

func buffers(send, receive int64) option {
	return func(s *socket) {
		s.SocketOptions().SetSendBufferSize(send, true)
		s.SocketOptions().SetReceiveBufferSize(receive, true)
	}
}

func (s *socket) wantBuffers(send, receive int64) {
	s.t.Helper()
	o := s.SocketOptions()
	want.Elements(s.t, "buffer sizes", []int64{o.GetSendBufferSize(), o.GetReceiveBufferSize()}, send, receive)
}

// writeUntilFull returns the bytes that fit, in messages of 1000.
func (s *socket) writeUntilFull() (written int) {
	for s.write(make([]byte, 1000)) == nil {
		written += 1000
	}
	return written
}

func TestBufferSizesAreKeptInRange(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		open(t, l.Client, testnet.IPv4).wantBuffers(1<<20, 1<<20)
		open(t, l.Client, testnet.IPv4, buffers(-1, 1<<40)).wantBuffers(4<<10, 1<<30)
		open(t, l.Client, testnet.IPv4, buffers(5000, 6000), configured(sctp.Config{SendBuffer: 7000})).wantBuffers(7000, 6000)
	})
}

func TestReceiveBufferIsTheWindowOffered(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		calls, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
		associate(t, l, buffers(1<<20, 50_000))
		for _, c := range append(calls.Chunks(testnet.Init), answers.Chunks(testnet.InitAck)...) {
			want.Equal(t, "a_rwnd", binary.BigEndian.Uint32(c.Value[4:]), 50_000)
		}
	})
}

func TestBuffersCanGrowDuringAnAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, buffers(50_000, 10_000))
		written := client.writeUntilFull()
		want.Between(t, "bytes written", written, 40_000, 51_000)
		want.Between(t, "send queue", client.intOption(tcpip.SendQueueSizeOption), written, 52_000)
		client.notified.Store(0)
		buffers(100_000, 10_000)(client)
		client.wantNotified(writable)
		written += client.writeUntilFull()
		want.Between(t, "bytes written", written, 80_000, 101_000)

		testnet.Settle()
		want.Between(t, "receive queue", server.intOption(tcpip.ReceiveQueueSizeOption), 5000, 11_000)
		buffers(50_000, 200_000)(server)
		testnet.Settle()
		want.Equal(t, "receive queue", server.intOption(tcpip.ReceiveQueueSizeOption), written)
		want.Equal(t, "send queue", client.intOption(tcpip.SendQueueSizeOption), 0)
	})
}

func TestShrinkingTheReceiveBufferLosesNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, buffers(100_000, 100_000))
		written := client.writeUntilFull()
		time.Sleep(5 * testnet.Delay)
		buffers(4096, 4096)(server)
		for range written / 1000 {
			server.await(readable)
			server.wantRead(string(make([]byte, 1000)))
		}
		exchange(client, server)
	})
}

func lingering(timeout time.Duration) option {
	return func(s *socket) { s.SocketOptions().SetLinger(tcpip.LingerOption{Enabled: true, Timeout: timeout}) }
}

func TestLingerBoundsTheShutdown(t *testing.T) {
	for _, timeout := range []time.Duration{0, 5 * time.Second} {
		testnet.RunSub(t, timeout.String(), func(t *testing.T, l *testnet.Link) {
			client, server := associate(t, l, lingering(timeout), buffers(50_000, 10_000))
			client.writeUntilFull()
			start := time.Now()
			client.Close()
			want.Equal(t, "time in Close", time.Since(start), 0)
			server.await(waiter.EventHUp)
			want.Equal(t, "time until the ABORT arrived", time.Since(start), timeout+testnet.Delay)
			want.Is(t, server.Err(), sctp.ErrReset)
			want.Some(t, "undelivered messages", want.As[*sctp.UndeliveredError](t, client.Err()).Messages)
		})
	}
}

func TestLingerLetsAQuickShutdownFinish(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, lingering(5*time.Second))
		want.OK(t, client.write([]byte("last")))
		client.Close()
		time.Sleep(time.Minute)
		server.wantRead("last")
		want.Stock[*tcpip.ErrClosedForReceive](t, server.readError())
		want.NoError(t, client.Err())
	})
}

func TestAcceptedEndpointInheritsOptions(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := open(t, l.Server, testnet.IPv6, v6Only, reuseAddress, reusePort, lingering(time.Second),
			buffers(20_000, 30_000), configured(sctp.Config{OutStreams: 3, InStreams: 5, MaxMessageSize: 10})).listening(wildcard)
		want.OK(t, open(t, l.Client, testnet.IPv6).dial(l.Server.IPv6))
		s := ln.accept()
		o := s.SocketOptions()
		want.Elements(t, "V6Only, ReuseAddress, ReusePort and SO_ACCEPTCONN",
			[]bool{o.GetV6Only(), o.GetReuseAddress(), o.GetReusePort(), o.GetAcceptConn()}, true, true, true, false)
		want.Equal(t, "linger", o.GetLinger(), ln.SocketOptions().GetLinger())
		s.wantBuffers(20_000, 30_000)
		want.Elements(t, "streams", []uint16{s.Status().OutStreams, s.Status().InStreams}, 3, 5)
		want.Stock[*tcpip.ErrMessageTooLong](t, s.write(make([]byte, 11)))
	})
}
