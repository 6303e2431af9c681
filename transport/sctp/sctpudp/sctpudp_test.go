package sctpudp_test

import (
	"encoding/binary"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

// pair is an association between 192.0.2.1:1111 and 192.0.2.2:9899.
type pair struct {
	network
	clientConn, serverConn   *conn
	clientStack, serverStack *sctpudp.Stack
	client, server           *sctpnet.Conn
}

func withPair(t *testing.T, test func(*testing.T, *pair)) {
	synctest.Test(t, func(t *testing.T) {
		p := new(pair)
		p.clientConn, p.serverConn = p.open("192.0.2.1:1111"), p.open("192.0.2.2:9899")
		p.clientStack, p.serverStack = start(t, p.clientConn, sctpudp.Options{}), start(t, p.serverConn, sctpudp.Options{})
		p.client, p.server = associate(t, p.clientStack, p.serverStack, "192.0.2.2")
		synctest.Wait()
		test(t, p)
	})
}

// wantServerSendsTo does not let the client's answer repair the port first.
func (p *pair) wantServerSendsTo(t *testing.T, port uint16) {
	t.Helper()
	synctest.Wait()
	before := len(p.history())
	transfer(t, p.server, p.client, 10)
	synctest.Wait() // for the SACK, which would otherwise come amid the caller's next step
	want.Equal(t, "the port that the server sends to", p.history()[before].to.Port(), port)
}

func packet(toPort uint16, tag wire.Tag, chunks []byte) []byte {
	head := make(wire.Header, wire.HeaderSize)
	wire.CRC32c.Encode(head, 4000, toPort, tag, chunks)
	return append(head, chunks...)
}

func firstChunk(d datagram) wire.Chunk { return wire.Chunk(d.payload[wire.HeaderSize:]) }

func (p *pair) sendToServer(t *testing.T, from *conn, payload []byte) {
	t.Helper()
	_, err := from.WriteTo(payload, p.serverConn.LocalAddr())
	want.NoError(t, err)
	synctest.Wait()
}

func TestPacketSizes(t *testing.T) {
	for _, c := range []struct {
		name, client, server string
		mtu, limit, largest  int
	}{
		{"IPv4", "192.0.2.1", "192.0.2.2", 0, 0, 1280 - 20 - 8},
		{"IPv6", "2001:db8::1", "2001:db8::2", 0, 0, 1280 - 40 - 8},
		{"raised", "192.0.2.1", "192.0.2.2", 1500, 0, 1500 - 20 - 8},
		{"highest", "192.0.2.1", "192.0.2.2", 65535, 0, (65535 - 20 - 8) &^ 3},
		{"raised beyond the path", "192.0.2.1", "192.0.2.2", 1500, 1300, 1500 - 20 - 8},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				n, options := &network{limit: c.limit}, sctpudp.Options{MTU: c.mtu, RemotePort: 7}
				client, server := associate(t, start(t, n.open(net.JoinHostPort(c.client, "1")), options),
					start(t, n.open(net.JoinHostPort(c.server, "7")), options), c.server)
				transfer(t, client, server, 1<<19)
				transfer(t, server, client, 1<<19)
				largest := 0
				for _, d := range n.history() {
					largest = max(largest, len(d.payload))
				}
				want.Equal(t, "the largest payload", largest, c.largest)
			})
		})
	}
}

func TestHandshakeHasNoAddressesOrECN(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := new(network)
		wildcard := func(addr string) *sctpudp.Stack { return start(t, wildcardConn{n.open(addr)}, sctpudp.Options{}) }
		associate(t, wildcard("192.0.2.1:1"), wildcard("192.0.2.2:9899"), "192.0.2.2")
		for i, kind := range []wire.ChunkType{wire.TypeInit, wire.TypeInitAck} {
			c := firstChunk(n.history()[i])
			want.Equal(t, "the chunk", c.Type(), kind)
			for param := range wire.Params(c[wire.InitSize:]).All() {
				const ipv4, ipv6 = 5, 6
				if slices.Contains([]wire.ParamType{ipv4, ipv6, wire.ParamECN}, param.Type()) {
					t.Errorf("%v has parameter %v", kind, param.Type())
				}
			}
		}
	})
}

type wildcardConn struct{ *conn }

func (wildcardConn) LocalAddr() net.Addr { return &net.UDPAddr{Port: 1} }

func TestRebindingIsFollowed(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		p.wantServerSendsTo(t, 1111)
		p.change(func() { p.clientConn.addr = netip.MustParseAddrPort("192.0.2.1:2222") })
		transfer(t, p.client, p.server, 10)
		p.wantServerSendsTo(t, 2222)
	})
}

func TestWrongTagChangesNothing(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		other, tag := p.open("192.0.2.1:2222"), wire.Header(p.history()[2].payload).Tag()
		p.sendToServer(t, other, packet(5000, ^tag, []byte{byte(wire.TypeCookieAck), 0, 0, 4}))
		want.Equal(t, "bad tags", sctp.StackStats(p.serverStack.Netstack()).BadTags, 1)
		p.wantServerSendsTo(t, 1111)
		want.Equal(t, "datagrams to the other port", len(other.inbox), 0)
	})
}

func TestInitFromAnotherPortIsRefused(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		other := p.open("192.0.2.1:2222")
		p.sendToServer(t, other, p.history()[0].payload)
		answer := firstChunk(<-other.inbox)
		want.Equal(t, "the answer", answer.Type(), wire.TypeAbort)
		want.Equal(t, "it has the cause", wire.Causes(answer.Value()).Has(wire.CauseNewUDPPort), true)
		p.wantServerSendsTo(t, 1111)

		before := len(p.history())
		p.sendToServer(t, p.clientConn, p.history()[0].payload)
		answered := slices.ContainsFunc(p.history()[before:], func(d datagram) bool {
			return d.to == p.clientConn.addr && firstChunk(d).Type() == wire.TypeInitAck
		})
		want.Equal(t, "an INIT ACK went to the peer's own port", answered, true)
	})
}

func TestPortIsPerAssociation(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		neighbour := start(t, p.open("192.0.2.1:2222"), sctpudp.Options{}).Netstack()
		_, err := sctpnet.Dial(t.Context(), neighbour, "192.0.2.2:5001")
		want.Is(t, err, sctp.ErrRefused)
		_, err = sctpnet.Dial(t.Context(), neighbour, "192.0.2.2:5000")
		want.NoError(t, err)
		p.wantServerSendsTo(t, 1111)
	})
}

func TestUnverifiedDatagramsLeaveNothing(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		other, init, random := p.open("192.0.2.3:1"), p.history()[0].payload, rand.NewChaCha8([32]byte{})
		before := testnet.LiveHeap()
		const rounds = 3000
		for i := range rounds {
			p.change(func() {
				p.sent = nil
				other.addr = netip.AddrPortFrom(netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, 10<<24+uint32(i)))), uint16(1+i))
			})
			garbage := make([]byte, i%100)
			_, _ = random.Read(garbage) // it cannot fail
			for _, payload := range [][]byte{init, garbage, packet(5000, 1, garbage)} {
				p.sendToServer(t, other, payload)
			}
			want.Equal(t, "the answer at the source port", firstChunk(<-other.inbox).Type(), wire.TypeInitAck)
			for len(other.inbox) > 0 {
				<-other.inbox
			}
		}
		if grown := testnet.LiveHeap() - before; grown > 16*rounds {
			t.Errorf("the heap grew by %d bytes", grown)
		}
		want.Some(t, "checksum errors", sctp.StackStats(p.serverStack.Netstack()).ChecksumErrors)
		p.wantServerSendsTo(t, 1111)
	})
}

func TestCloseAbortsPeers(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		want.NoError(t, p.serverStack.Close())
		want.NoError(t, p.serverStack.Close())
		_, err := p.client.Read(make([]byte, 1))
		want.Is(t, err, sctp.ErrReset)
		_, _, err = p.serverConn.ReadFrom(nil)
		want.Is(t, err, net.ErrClosed)
	})
}

func TestCloseDoesNotWaitForAStuckSocket(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		p.change(func() { p.clientConn.stuck = true })
		for range 200 {
			ep, err := p.clientStack.Netstack().NewEndpoint(sctp.ProtocolNumber, header.IPv4ProtocolNumber, new(waiter.Queue))
			want.OK(t, err)
			want.Stock[*tcpip.ErrConnectStarted](t, ep.Connect(tcpip.FullAddress{Addr: tcpip.AddrFrom4([4]byte{192, 0, 2, 2}), Port: 5000}))
			defer ep.Close()
		}
		time.Sleep(500 * time.Millisecond)
		began := time.Now()
		want.NoError(t, p.clientStack.Close())
		want.Equal(t, "the wait", time.Since(began), time.Second)
		want.Some(t, "dropped packets", sctp.StackStats(p.clientStack.Netstack()).SendErrors)
	})
}

func TestLostSocketEndsAssociations(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		want.NoError(t, p.serverConn.Close())
		_, err := p.server.Read(make([]byte, 1))
		want.Is(t, err, sctp.ErrAborted)
		want.Is(t, p.serverStack.Close(), net.ErrClosed)
	})
}

func TestWhatCannotWorkIsRefused(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		for _, config := range []sctp.Config{
			{AdvertisedAddrs: []netip.Addr{netip.MustParseAddr("192.0.2.1")}},
			{HostName: "example.org"},
			{DynamicAddrs: true, Auth: &sctp.AuthConfig{}},
		} {
			want.NoError(t, config.Validate())
			_, err := (&sctpnet.Dialer{Config: config}).Dial(t.Context(), p.clientStack.Netstack(), "192.0.2.2:5000")
			want.Is(t, err, sctp.ErrInvalidConfig)
		}
		_, err := sctp.NewForwarder(p.serverStack.Netstack(), sctp.ForwarderOptions{}, func(*sctp.ForwarderRequest) {})
		want.Is(t, err, sctp.ErrInvalidConfig)
		_, err = sctpudp.New(p.open("192.0.2.4:1"), sctpudp.Options{SCTP: sctp.Options{MaxAssociations: -1}})
		want.Is(t, err, sctp.ErrInvalidConfig)
		want.Stock[*tcpip.ErrNotSupported](t, p.client.Endpoint().SetSockOptInt(tcpip.IPv4TOSOption, 4))

		c := p.open("192.0.2.3:1")
		_, err = sctpudp.New(c, sctpudp.Options{MTU: 1279})
		want.Is(t, err, sctp.ErrInvalidConfig)
		_, _, err = c.ReadFrom(nil)
		want.Is(t, err, net.ErrClosed)
	})
}

// Each source is a way out of its own, whose worker waits with the answer.
func TestAnswersForAStuckSocketAreBounded(t *testing.T) {
	withPair(t, func(t *testing.T, p *pair) {
		p.change(func() { p.serverConn.stuck = true })
		const sources, mayWait = 3000, 1024
		stray := packet(9, 1, []byte{byte(wire.TypeHeartbeat), 0, 0, 12, 0, 1, 0, 8, 0, 0, 0, 0})
		for i := range sources {
			from := netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)})
			p.serverConn.inbox <- datagram{from: netip.AddrPortFrom(from, 9899), payload: stray}
			synctest.Wait()
		}
		want.Equal(t, "answers dropped", sctp.StackStats(p.serverStack.Netstack()).SendErrors, sources-mayWait)
	})
}
