package load

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

const paramIPv4 = 5

var shared = netip.MustParseAddr("198.51.100.1")

func TestOnePeerPortCannotCallEveryAddress(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{}, func(t *testing.T, s *site) {
		nic := s.outside.Interface.NIC
		want.OK(t, s.server.Stack.SetPromiscuousMode(nic, true))
		want.OK(t, s.server.Stack.SetSpoofing(nic, true))
		p, called := s.newStranger(), netip.MustParseAddr("198.18.0.0")
		next := func() *stranger {
			called = called.Next()
			p.header.To = netip.AddrPortFrom(called, testnet.Port)
			return p
		}
		for range 1024 {
			next().associate()
		}
		next().wantRefused()
		s.newStranger().associate()
	})
}

// Peers behind different NATs may all list the same private address.
func TestPeersThatClaimOneAddressAreToldApart(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{}, func(t *testing.T, s *site) {
		var peers []*stranger
		for range 3 {
			peers = append(peers, s.newStranger().associate(param(paramIPv4, shared.AsSlice())...))
		}
		for i, p := range slices.Backward(peers) {
			p.header.From = netip.AddrPortFrom(shared, p.header.From.Port())
			p.send(piece{tsn: firstTSN, flags: wholeMessage, size: 1 + i})
			want.Equal(t, "unread bytes", p.conn.Status().Unread, 1+i)
		}
		for _, from := range []string{"198.51.100.2:4000", "198.51.100.1:4001"} {
			peers[0].header.From = netip.MustParseAddrPort(from)
			peers[0].send(piece{tsn: firstTSN + 1, seq: 1, flags: wholeMessage, size: 10})
			want.Equal(t, "unread bytes after a packet from "+from, peers[0].conn.Status().Unread, 1)
		}
	})
}

func TestPeersThatConfirmOneAddressAreToldApart(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{}, func(t *testing.T, s *site) {
		var peers []*stranger
		var probes []testnet.Chunk
		for range 3 {
			p := s.newStranger()
			echo := p.cookieEcho(param(paramIPv4, shared.AsSlice())...)
			s.outside.Watch(func(packet testnet.Packet) {
				if packet.Has(testnet.Heartbeat) {
					probes = append(probes, packet.Chunks[0])
				}
			})
			s.outside.Send(echo)
			p.conn = testnet.Accept(t, s.listener)
			time.Sleep(time.Millisecond)
			s.outside.Watch(nil)
			peers = append(peers, p)
		}
		for i, p := range peers {
			p.header.From = netip.AddrPortFrom(shared, p.header.From.Port())
			s.outside.Send(p.header.With(testnet.Chunk{Type: testnet.HeartbeatAck, Value: probes[i].Value}))
			want.Equal(t, "the shared address", p.conn.Status().Paths[1].State, sctp.PathActive)
			p.send(piece{tsn: firstTSN, flags: wholeMessage, size: 1 + i})
			want.Equal(t, "unread bytes", p.conn.Status().Unread, 1+i)
		}
	})
}
