package assoc_test

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const (
	localPort, peerPort = 5000, 6000

	largeBuffer = 1 << 20
	smallBuffer = 8000

	// segment is PMDCS over IPv4 at MTU 1500, and fullPayload what it carries.
	segment     = 1500 - 20 - 12
	fullPayload = segment - 16

	// The suggested values of RFC 9260 section 16.
	rto                 = time.Second // RTO.Initial and RTO.Min
	rtoMax              = time.Minute
	sackDelay           = 200 * time.Millisecond
	cookieLife          = time.Minute
	heartbeatInterval   = 30 * time.Second
	maxInitRetransmits  = 8
	maxAssocRetransmits = 10
	maxPathRetransmits  = 5
)

var (
	localAddr, localAddr2 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("198.51.100.1")
	peerAddr, peerAddr2   = netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("198.51.100.2")
	localAddr6, peerAddr6 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
)

// plainConfig is the only Config that scripts start from. It asks for the
// behaviour of RFC 9260 without extensions, and without heartbeats, which would
// cut into every long wait.
func plainConfig() assoc.Config {
	return assoc.Config{
		OutStreams:          16,
		InStreams:           16,
		MaxMessageSize:      4 * largeBuffer,
		SendBuffer:          largeBuffer,
		ReceiveBuffer:       largeBuffer,
		RTO:                 path.RTOLimits{Initial: rto, Min: rto, Max: rtoMax},
		MaxInitRetransmits:  maxInitRetransmits,
		MaxAssocRetransmits: maxAssocRetransmits,
		MaxPathRetransmits:  maxPathRetransmits,
		HeartbeatInterval:   -1,
		SACKDelay:           sackDelay,
		CookieLife:          cookieLife,
		MaxBurst:            4,
		Partial:             assoc.NoPartial,
	}
}

// side is what one end says in its INIT or INIT ACK.
type side struct {
	tag                   wire.Tag
	window                uint32
	outStreams, inStreams uint16
	tsn                   uint32
	params                []item
}

func (s side) chunk(t wire.ChunkType, more ...item) chunk {
	return newChunk(t, 0, u32(uint32(s.tag)), u32(s.window), u16(s.outStreams), u16(s.inStreams), u32(s.tsn),
		join(append(more, s.params...)...))
}

func sideOf(c chunk) side {
	return side{
		tag: wire.Tag(be.Uint32(c[4:])), window: be.Uint32(c[8:]),
		outStreams: be.Uint16(c[12:]), inStreams: be.Uint16(c[14:]), tsn: be.Uint32(c[16:]),
	}
}

func addrParam(addr netip.Addr) item {
	if addr.Is4() {
		return param(wire.ParamIPv4, addr.AsSlice())
	}
	return param(wire.ParamIPv6, addr.AsSlice())
}

// option changes a peer before its script starts.
type option func(*peer)

func heartbeats(p *peer) { p.cfg.HeartbeatInterval = heartbeatInterval }
func overIPv6(p *peer)   { p.locals, p.addr = []netip.Addr{localAddr6}, peerAddr6 }
func allStreams(p *peer) {
	p.cfg.OutStreams, p.cfg.InStreams = math.MaxUint16, math.MaxUint16
	p.remote.outStreams, p.remote.inStreams = math.MaxUint16, math.MaxUint16
}

func mtu(size int) option           { return func(p *peer) { p.mtu = size } }
func receiveBuffer(size int) option { return func(p *peer) { p.cfg.ReceiveBuffer = size } }
func peerWindow(size uint32) option { return func(p *peer) { p.remote.window = size } }

func localAddrs(addrs ...netip.Addr) option { return func(p *peer) { p.locals = addrs } }

// peerParams adds parameters to the peer's INIT or INIT ACK.
func peerParams(params ...item) option {
	return func(p *peer) { p.remote.params = append(p.remote.params, params...) }
}

// seeded starts each association a little further below the wrap of the TSNs,
// so that nearly every script crosses it.
type seeded struct {
	*rand.Rand
	tsn wire.TSN
}

func (s *seeded) InitialTSN() wire.TSN {
	s.tsn -= 2
	return s.tsn
}

func newPeer(t *testing.T, options ...option) *peer {
	t.Helper()
	p := &peer{
		driver: driver{
			t:    t,
			cfg:  plainConfig(),
			host: assoc.NewHost(&seeded{Rand: rand.New(rand.NewPCG(9260, 1))}),
			now:  mono.Time(time.Second),
		},
		mtu:    1500,
		locals: []netip.Addr{localAddr},
		addr:   peerAddr,
		remote: side{tag: 0x70000001, window: largeBuffer, outStreams: 16, inStreams: 16, tsn: math.MaxUint32 - 2},
	}
	p.net = p
	for _, o := range options {
		o(p)
	}
	t.Cleanup(func() {
		if !t.Failed() {
			p.wantSilence("the script has ended")
		}
	})
	return p
}

// peerCookie is the cookie in the peer's INIT ACK. Its length calls for padding.
var peerCookie = []byte("the peer's cookie")

func (p *peer) init(more ...item) chunk { return p.remote.chunk(wire.TypeInit, more...) }

func (p *peer) initAck() chunk {
	return p.remote.chunk(wire.TypeInitAck, param(wire.ParamStateCookie, peerCookie))
}

// reboots gives the peer a new tag and Initial TSN.
func (p *peer) reboots() { p.remote.tag, p.remote.tsn = p.remote.tag+1, p.remote.tsn+1000 }

// wantInit takes the engine's INIT, whose tag and TSN the script uses from then on.
func (p *peer) wantInit(why string) chunk {
	p.t.Helper()
	init := p.want(why, anyInit).chunks[0]
	p.local = sideOf(init)
	return init
}

// wantInitAck is like wantInit. It also returns the COOKIE ECHO to answer with.
func (p *peer) wantInitAck(why string) (initAck, echo chunk) {
	p.t.Helper()
	initAck = p.want(why, anyInitAck).chunks[0]
	p.local = sideOf(initAck)
	cookies := initAck.params(wire.ParamStateCookie)
	equal(p, "an INIT ACK has one cookie (RFC 9260 3.3.3)", len(cookies), 1)
	return initAck, cookieEcho(cookies[0])
}

// fetchesCookie sends an INIT and returns the COOKIE ECHO that would follow.
func (p *peer) fetchesCookie(params ...item) chunk {
	p.t.Helper()
	p.sends(p.init(params...))
	_, echo := p.wantInitAck("an INIT is answered (RFC 9260 5.1 B, 5.2)")
	return echo
}

func (p *peer) listening() *peer {
	p.listens = true
	return p
}

// accepted is established, with the peer as the one who called.
func (p *peer) accepted() *peer {
	p.t.Helper()
	p.sends(p.listening().fetchesCookie())
	p.want("a good cookie makes an association (RFC 9260 5.1 D)", cookieAck)
	return p
}

func (p *peer) established() *peer {
	p.t.Helper()
	return p.in(assoc.Established)
}

// in connects and goes on to the given state. SHUTDOWN-PENDING and
// SHUTDOWN-RECEIVED wait for the acknowledgement of TSN 1.
func (p *peer) in(state assoc.State) *peer {
	p.t.Helper()
	switch state {
	case assoc.CookieWait:
		p.userConnects(p.addr)
		p.wantInit("the handshake starts (RFC 9260 5.1 A)")
	case assoc.CookieEchoed:
		p.in(assoc.CookieWait).sends(p.initAck())
		p.want("the cookie goes back (RFC 9260 5.1 C)", anyCookieEcho)
	case assoc.Established:
		p.in(assoc.CookieEchoed).sends(cookieAck)
	case assoc.ShutdownPending:
		p.established().hasInFlight(1, 100).userShutsDown()
	case assoc.ShutdownReceived:
		p.established().hasInFlight(1, 100).sends(shutdown(0))
	case assoc.ShutdownSent:
		p.established().userShutsDown()
		p.want("nothing is outstanding (RFC 9260 9.2)", shutdown(0))
	case assoc.ShutdownAckSent:
		p.established().sends(shutdown(0))
		p.want("nothing is outstanding (RFC 9260 9.2)", shutdownAck)
	case assoc.Closed:
		p.established().sends(abort())
	}
	p.wantState("the way to the script's first state", state)
	return p
}

// hasInFlight has the user send the association's first messages.
func (p *peer) hasInFlight(count, size int) *peer {
	p.t.Helper()
	p.userSends(count, messageOf(size))
	p.wantData("the windows have room", span(1, count)...)
	return p
}

var stateNames = map[assoc.State]string{
	assoc.Closed: "CLOSED", assoc.CookieWait: "COOKIE-WAIT", assoc.CookieEchoed: "COOKIE-ECHOED",
	assoc.Established: "ESTABLISHED", assoc.ShutdownPending: "SHUTDOWN-PENDING", assoc.ShutdownSent: "SHUTDOWN-SENT",
	assoc.ShutdownReceived: "SHUTDOWN-RECEIVED", assoc.ShutdownAckSent: "SHUTDOWN-ACK-SENT",
}

var liveStates = []assoc.State{
	assoc.CookieWait, assoc.CookieEchoed, assoc.Established,
	assoc.ShutdownPending, assoc.ShutdownReceived, assoc.ShutdownSent, assoc.ShutdownAckSent,
}

// inEach runs a script once from each of the states.
func inEach(t *testing.T, states []assoc.State, script func(p *peer, state assoc.State)) {
	for _, state := range states {
		t.Run(stateNames[state], func(t *testing.T) { script(newPeer(t).in(state), state) })
	}
}

// forEach runs a script once for each named case, with a new peer.
func forEach[Case any](t *testing.T, cases map[string]Case, script func(*peer, Case)) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { script(newPeer(t), c) })
	}
}

func span(first, last int) (tsns []int) {
	for tsn := first; tsn <= last; tsn++ {
		tsns = append(tsns, tsn)
	}
	return tsns
}

// backedOff returns the RTO after some timeouts in a row (RFC 9260 6.3.3 E2).
func backedOff(timeouts int) time.Duration { return min(rto<<min(timeouts, 10), rtoMax) }
