package load

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

var be = binary.BigEndian

// site is a listener that faces both real clients and peers that the test plays.
type site struct {
	t         testing.TB
	network   *testnet.Network
	server    *testnet.Host
	listener  *sctpnet.Listener
	outside   *testnet.Outside
	links     []*testnet.Link // one from each client host
	strangers int
}

func newSite(t testing.TB, options sctp.Options, config sctp.Config) *site {
	s := &site{t: t, network: testnet.New(t)}
	s.server = s.network.Host(testnet.HostOptions{SCTP: options})
	s.addClientHost()
	s.outside = s.server.Outside()
	config.AdvertisedAddrs = []netip.Addr{} // or each link would be a path of every client's
	s.listener = s.links[0].Listen(testnet.Both(config))
	return s
}

// withSite runs test in virtual time.
func withSite(t *testing.T, options sctp.Options, config sctp.Config, test func(*testing.T, *site)) {
	synctest.Test(t, func(t *testing.T) { test(t, newSite(t, options, config)) })
}

func (s *site) addClientHost() {
	s.links = append(s.links, s.network.Pipe(s.network.Host(testnet.HostOptions{}), s.server))
	// Netstack takes the first route that matches.
	routes := s.server.Stack.GetRouteTable()
	slices.SortStableFunc(routes, func(a, b tcpip.Route) int { return b.Destination.Prefix() - a.Destination.Prefix() })
	s.server.Stack.SetRouteTable(routes)
}

// connect opens an association from the client hosts in turn, as i counts up.
func (s *site) connect(i int) (client, server *sctpnet.Conn) {
	return s.links[i%len(s.links)].Connect(s.listener, testnet.Options{})
}

// stranger is a peer that obeys no rule but those of the handshake.
type stranger struct {
	*site
	header      testnet.Packet
	interleaved bool
	peerTSN     uint32        // the listener's first
	conn        *sctpnet.Conn // the listener's end
}

// newStranger has an address of its own in 100.64.0.0/10.
func (s *site) newStranger() *stranger {
	s.strangers++
	addr := netip.AddrFrom4([4]byte(be.AppendUint32(nil, 100<<24|64<<16+uint32(s.strangers))))
	return &stranger{site: s, header: testnet.Packet{
		From: netip.AddrPortFrom(addr, 4000),
		To:   netip.AddrPortFrom(s.outside.Interface.IPv4, testnet.Port),
	}}
}

const (
	iData              testnet.ChunkType = 0x40
	paramCookie                          = 7
	paramExtensions                      = 0x8008
	initFixedSize                        = 16
	firstTSN                             = 1
	flagEnd, flagBegin                   = 1, 2
	wholeMessage                         = flagBegin | flagEnd
)

func param(kind uint16, value []byte) []byte {
	b := be.AppendUint16(be.AppendUint16(nil, kind), uint16(4+len(value)))
	return append(append(b, value...), make([]byte, -len(value)&3)...)
}

// init offers all streams, and the given parameters.
func (p *stranger) init(params ...byte) testnet.Packet {
	const tag, window, streams = 1, 1 << 20, 1<<32 - 1
	var value []byte
	for _, field := range []uint32{tag, window, streams, firstTSN} {
		value = be.AppendUint32(value, field)
	}
	if p.interleaved {
		value = append(value, param(paramExtensions, []byte{byte(iData)})...)
	}
	init := p.header.With(testnet.Chunk{Type: testnet.Init, Value: append(value, params...)})
	init.Tag = 0
	return init
}

// cookieEcho goes through the first half of the handshake.
func (p *stranger) cookieEcho(params ...byte) testnet.Packet {
	answers := p.outside.Ask(p.init(params...))
	ack := answers[slices.IndexFunc(answers, func(a testnet.Packet) bool { return a.Has(testnet.InitAck) })].Chunks[0].Value
	p.header.Tag, p.peerTSN = be.Uint32(ack), be.Uint32(ack[initFixedSize-4:])
	for rest := ack[initFixedSize:]; ; rest = rest[(be.Uint16(rest[2:])+3)&^3:] {
		if be.Uint16(rest) == paramCookie {
			return p.header.With(testnet.Chunk{Type: testnet.CookieEcho, Value: rest[4:be.Uint16(rest[2:])]})
		}
	}
}

func (p *stranger) associate(params ...byte) *stranger {
	p.outside.Send(p.cookieEcho(params...))
	p.conn = testnet.Accept(p.t, p.listener)
	return p
}

// wantRefused wants the stack to have no room for the stranger.
func (p *stranger) wantRefused() {
	p.t.Helper()
	answers := p.outside.Ask(p.cookieEcho())
	i := slices.IndexFunc(answers, func(a testnet.Packet) bool { return a.Has(testnet.Abort) })
	want.Equal(p.t, "an ABORT was sent", i >= 0, true)
	want.Bytes(p.t, answers[i].Chunks[0].Value, param(uint16(sctp.CauseOutOfResource), nil))
}

// piece is a DATA or I-DATA chunk.
type piece struct {
	tsn, stream, seq int
	flags            uint8
	size             int
}

func (p *stranger) send(d piece) {
	kind, value := testnet.Data, be.AppendUint16(be.AppendUint32(nil, uint32(d.tsn)), uint16(d.stream))
	if p.interleaved {
		// The TSN serves as the PPID of a first fragment, and as the number of the others.
		kind, value = iData, be.AppendUint32(be.AppendUint32(append(value, 0, 0), uint32(d.seq)), uint32(d.tsn))
	} else {
		value = be.AppendUint32(be.AppendUint16(value, uint16(d.seq)), 0)
	}
	p.outside.Send(p.header.With(testnet.Chunk{Type: kind, Flags: d.flags, Value: append(value, make([]byte, d.size)...)}))
}

// exchange passes the association's first message each way.
func (p *stranger) exchange() {
	p.send(piece{tsn: firstTSN, flags: wholeMessage, size: 1})
	testnet.Expect(p.t, p.conn, []byte{0})

	sent := make(chan struct{}, 1)
	p.outside.Watch(func(packet testnet.Packet) {
		if packet.To == p.header.From && packet.Has(testnet.Data) && len(sent) == 0 {
			sent <- struct{}{}
		}
	})
	testnet.Send(p.t, p.conn, []byte{0})
	<-sent
	p.outside.Watch(nil)
	const window, noReports = 1 << 20, 0
	sack := be.AppendUint32(be.AppendUint32(be.AppendUint32(nil, p.peerTSN), window), noReports)
	p.outside.Send(p.header.With(testnet.Chunk{Type: testnet.Sack, Value: sack}))
}
