package assoc_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestActiveOpen(t *testing.T) {
	forEach(t, map[string]option{"IPv4": func(*peer) {}, "IPv6": overIPv6}, func(p *peer, family option) {
		family(p)
		p.userConnects(p.addr)
		init := p.wantInit("RFC 9260 5.1 A")
		equal(p, "the Initiate Tag is 0 (RFC 9260 3.3.2)", p.local.tag == 0, false)
		equal(p, "the window is the buffer (RFC 9260 6.2 A)", init.window(), largeBuffer)
		p.sends(p.initAck())
		p.wantExactly("the cookie is echoed as it came (RFC 9260 3.3.11)", cookieEcho(peerCookie))
		p.sends(cookieAck)
		equal(p, "T1-cookie is stopped (RFC 9260 5.1 E)", p.a.Deadline(), mono.Never)
		p.wantCount("active opens", &p.host.Stats.ActiveEstablished, 1)
		p.wantCount("passive opens", &p.host.Stats.PassiveEstablished, 0)
		p.wantWorking("the handshake is over")
	})
}

func TestPassiveOpen(t *testing.T) {
	forEach(t, map[string]option{"IPv4": func(*peer) {}, "IPv6": overIPv6}, func(p *peer, family option) {
		family(p)
		echo := p.listening().fetchesCookie()
		p.wantState("no state is kept (RFC 9260 5.1 B)", assoc.Closed)
		p.sends(echo)
		p.wantTo(p.addr, "RFC 9260 5.1 D", cookieAck)
		p.wantCount("active opens", &p.host.Stats.ActiveEstablished, 0)
		p.wantCount("passive opens", &p.host.Stats.PassiveEstablished, 1)
		p.wantWorking("the handshake is over")
	})
}

func TestEachInitAckHasItsOwnTag(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	first := p.local
	p.fetchesCookie()
	equal(p, "a tag is used again (RFC 9260 5.3.1)", p.local.tag == first.tag, false)
	p.local = first
	p.sends(echo)
	p.want("the first cookie is still good", cookieAck)
	p.wantWorking("under the first tag and TSN")
}

func TestHandshakeGivesUp(t *testing.T) {
	for state, repeated := range map[assoc.State]chunk{assoc.CookieWait: anyInit, assoc.CookieEchoed: anyCookieEcho} {
		t.Run(stateNames[state], func(t *testing.T) {
			p := newPeer(t).in(state)
			p.wantRepeated("T1 backs off (RFC 9260 5.1, 6.3.3)", maxInitRetransmits, repeated)
			p.wait(rtoMax - 1)
			p.wantState("the last attempt has its full time", state)
			p.wait(1)
			p.wantFailure("Max.Init.Retransmits (RFC 9260 4)", assoc.TimedOut)
		})
	}
}

func TestEachStepHasItsOwnRetries(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.wantRepeated("the INIT is lost", maxInitRetransmits, anyInit)
	p.sends(p.initAck())
	for range maxInitRetransmits {
		p.want("RFC 9260 4, note 3", anyCookieEcho)
		p.waitForOutput()
	}
	p.want("the last attempt", anyCookieEcho)
	p.sends(cookieAck)
	p.wantWorking("a late success is a success")
}

func TestRepeatedInitIsTheSame(t *testing.T) {
	p := newPeer(t)
	p.userConnects(peerAddr)
	init := p.wantInit("RFC 9260 5.1 A")
	p.after(rto).wantExactly("either copy may be the one that is answered", init)
}

func TestHandshakeTriesEachAddress(t *testing.T) {
	p := newPeer(t)
	p.userConnects(peerAddr, peerAddr2)
	p.local = sideOf(p.wantTo(peerAddr, "the primary first", anyInit).chunks[0])
	p.after(rto).wantTo(peerAddr2, "then the other (RFC 9260 5.1)", anyInit)
	p.sendsFrom(peerAddr2, p.initAck())
	p.wantTo(peerAddr2, "the one that answered", anyCookieEcho)
}

func TestStreamNegotiation(t *testing.T) {
	type streams struct{ peerOut, peerIn, wantOut, wantIn uint16 }
	for role, open := range map[string]func(*peer) *peer{"active": (*peer).established, "passive": (*peer).accepted} {
		forEach(t, map[string]streams{
			role + ", the peer wants fewer": {3, 5, 5, 3},
			role + ", the peer wants more":  {100, 200, 16, 16},
			role + ", one each way":         {1, 1, 1, 1},
		}, func(p *peer, s streams) {
			p.remote.outStreams, p.remote.inStreams = s.peerOut, s.peerIn
			out, in := open(p).a.Streams()
			equalSlices(p, "the lesser numbers (RFC 9260 5.1.1)", []uint16{out, in}, s.wantOut, s.wantIn)
			equal(p, "beyond the last stream", p.write(message{size: 1, stream: out}), assoc.NoSuchStream)
			p.userSends(1, message{size: 1, stream: out - 1})
			equal(p, "the last stream", p.wantData("it exists", 1)[0].stream(), out-1)
		})
	}
}

func TestInitAckAsksForNoMoreStreamsThanAllowed(t *testing.T) {
	p := newPeer(t).listening()
	p.remote.inStreams = 2
	p.fetchesCookie()
	equal(p, "RFC 9260 3.3.3", p.local.outStreams, 2)
}

// flaw spoils an INIT or INIT ACK.
type flaw struct {
	apply func(*side)
	cause item
}

var (
	hostName    = param(wire.ParamHostName, []byte("example.org\x00"))
	smallWindow = flaw{func(s *side) { s.window = 1499 }, justCode(wire.CauseInvalidParam)}

	fatalFlaws = map[string]flaw{
		"no outbound streams": {func(s *side) { s.outStreams = 0 }, justCode(wire.CauseInvalidParam)},
		"no inbound streams":  {func(s *side) { s.inStreams = 0 }, justCode(wire.CauseInvalidParam)},
		"host name":           {func(s *side) { s.params = []item{hostName} }, cause(wire.CauseUnresolvableAddress, hostName)},
	}
)

func (f flaw) in(s side) side {
	f.apply(&s)
	return s
}

func TestBadInitIsRefused(t *testing.T) {
	script := func(p *peer, f flaw) {
		bad := f.in(p.remote).chunk(wire.TypeInit)
		p.listening().sends(bad)
		p.wantExactly("RFC 9260 3.3.2", abort(f.cause))
		p.accepted().sends(bad)
		p.wantExactly("also beside an association", abort(f.cause))
		p.wantWorking("which it does not change")
	}
	forEach(t, fatalFlaws, script)
	forEach(t, map[string]flaw{"small window": smallWindow}, script)
}

func TestInitWithZeroInitiateTagIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	p.remote.tag = 0
	p.sends(p.init())
	p.wantSilence("RFC 9260 3.3.2")
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 1)
}

func TestLeastWindowIsAccepted(t *testing.T) {
	newPeer(t, peerWindow(1500)).accepted().wantWorking("RFC 9260 3.3.2")
	newPeer(t, peerWindow(1500)).established().wantWorking("RFC 9260 3.3.3")
}

func TestBadInitAckEndsTheAttempt(t *testing.T) {
	forEach(t, fatalFlaws, func(p *peer, f flaw) {
		p.remote = f.in(p.remote)
		p.in(assoc.CookieWait).sends(p.initAck())
		p.wantExactly("RFC 9260 3.3.3", abort(f.cause))
		p.wantFailure("the TCB is destroyed", assoc.PeerAtFault)
	})
}

func TestInitAckWithSmallWindowIsRefused(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(smallWindow.in(p.remote).chunk(wire.TypeInitAck, param(wire.ParamStateCookie, peerCookie)))
	p.wantExactly("RFC 9260 3.3.3", abort(smallWindow.cause))
	p.wantState("this flaw must not change the state (RFC 9260 3.3.3)", assoc.CookieWait)
}

func TestInitAckWithZeroInitiateTag(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.remote.tag = 0
	p.sends(p.initAck())
	p.want("there is no tag but ours to use (RFC 9260 3.3.3)", reflected(abort(justCode(wire.CauseInvalidParam))))
	p.wantFailure("the TCB is destroyed", assoc.PeerAtFault)
}

func TestInitAckWithoutCookie(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(p.remote.chunk(wire.TypeInitAck))
	p.wantExactly("one parameter, of type 7 (RFC 9260 3.3.10.2)", abort(cause(wire.CauseMissingParam, []byte{0, 0, 0, 1, 0, 7})))
	p.wantFailure("RFC 9260 5.1", assoc.PeerAtFault)
}

func TestBadInitAckIsIgnoredLater(t *testing.T) {
	p := newPeer(t).established()
	p.sends(side{}.chunk(wire.TypeInitAck))
	p.wantWorking("RFC 9260 3.3.3, 5.2.3")
}

func TestCookieLargerThanThePathIsEchoed(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.mayFragment = true
	p.sends(p.remote.chunk(wire.TypeInitAck, param(wire.ParamStateCookie, pattern(4001))))
	p.wantExactly("an INIT ACK may be large (RFC 9260 3.3.3)", cookieEcho(pattern(4001)))
}

func TestEarlyDataLeavesWithTheCookie(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.userSends(3, messageOf(1000))
	p.wantSilence("nothing goes with or after an INIT")
	p.sends(p.initAck())
	p.want("what fits goes with the cookie (RFC 9260 5.1 C)", anyCookieEcho, data(1))
	p.wantSilence("and no other packet before the COOKIE ACK")
	p.sends(cookieAck, sack(1))
	p.wantData("the rest leaves at once", 2, 3)
}

func TestEarlyDataIsRepeatedWithTheCookie(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.userSends(1, messageOf(100))
	p.sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho, data(1))
	p.after(rto).want("the DATA was lost with the cookie", anyCookieEcho, data(1))
	p.sends(cookieAck)
	p.waitForOutput()
	p.wantData("a COOKIE ACK acknowledges no DATA", 1)
	p.sends(sack(1))
	equal(p, "all is acknowledged", p.a.Deadline(), mono.Never)
}

func TestDataWrittenAfterTheCookieWaitsForItsAck(t *testing.T) {
	p := newPeer(t).in(assoc.CookieEchoed)
	p.userSends(1, messageOf(100))
	p.wantSilenceFor(10*time.Millisecond, "RFC 9260 5.1 C")
	p.sends(cookieAck)
	p.wantData("it leaves as soon as it may", 1)
}

func TestEarlyDataOnStreamNotGrantedIsGivenBack(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.userSendsTogether(message{size: 10, stream: 5}, message{size: 20, stream: 1})
	p.remote.inStreams = 2
	p.sends(p.initAck())
	equal(p, "the valid stream", p.want("RFC 9260 5.1.1", anyCookieEcho, data(1)).chunks[1].stream(), 1)
	equal(p, "the other", p.wantEvents("the user is told", assoc.Undelivered)[0].Message.Stream, 5)
}

func TestDataWithThePeersCookie(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	p.sends(echo, data(1), data(2))
	p.want("it is acknowledged at once (RFC 9260 5.1.5 step 7)", cookieAck, sack(2))
	p.sends(echo, data(1), data(2))
	p.want("the answer was lost (RFC 9260 5.2.4 D)", cookieAck, sack(2, duplicate(1), duplicate(2)))
	p.wantRead("each arrives once", "1", "2")
}

func TestDataWithTheCookieAck(t *testing.T) {
	p := newPeer(t).in(assoc.CookieEchoed)
	p.sends(cookieAck, data(1))
	p.want("RFC 9260 5.1 D", sack(1))
}

func TestSingleHomedEndListsNoAddress(t *testing.T) {
	p := newPeer(t)
	p.userConnects(peerAddr)
	init := p.wantInit("RFC 9260 5.1 A")
	p.sends(p.init())
	initAck, _ := p.wantInitAck("RFC 9260 5.2.1")
	listed := len(init.params(wire.ParamIPv4)) + len(initAck.params(wire.ParamIPv4))
	equal(p, "a NAT could not translate it (RFC 9260 3.3.2.1.2)", listed, 0)
}

func TestInitAckListsOnlySupportedFamilies(t *testing.T) {
	type offer struct {
		params   []item
		wantIPv6 int
	}
	onlyIPv4, onlyIPv6 := param(wire.ParamAddressTypes, u16(5)), param(wire.ParamAddressTypes, u16(6))
	forEach(t, map[string]offer{
		"no list, no use":            {nil, 0},
		"both":                       {[]item{param(wire.ParamAddressTypes, join(u16(5), u16(6)))}, 1},
		"IPv4 only":                  {[]item{onlyIPv4}, 0},
		"the packet's family counts": {[]item{onlyIPv6}, 1},
		"a listed address counts":    {[]item{onlyIPv4, addrParam(peerAddr6)}, 1},
	}, func(p *peer, o offer) {
		p.locals = []netip.Addr{localAddr, localAddr2, localAddr6}
		p.listening().sends(p.init(o.params...))
		initAck, _ := p.wantInitAck("RFC 9260 5.1.2")
		equal(p, "IPv4 addresses", len(initAck.params(wire.ParamIPv4)), 2)
		equal(p, "IPv6 addresses", len(initAck.params(wire.ParamIPv6)), o.wantIPv6)
	})
}

func TestUnusableAddressesAreIgnored(t *testing.T) {
	var listed []item
	for _, addr := range []string{"224.0.0.1", "255.255.255.255", "0.0.0.0", "127.0.0.1", "2001:db8::2", "192.0.2.2"} {
		listed = append(listed, addrParam(netip.MustParseAddr(addr)))
	}
	p := newPeer(t, peerParams(listed...)).accepted()
	equalSlices(p, "the source, once (RFC 9260 5.1.2)", p.a.Paths().Addrs(), peerAddr)
}

func TestCookieAckRestartsTheTimerOfEarlyData(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.userSends(1, messageOf(100))
	p.sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho, data(1))
	p.after(rto / 10).sends(cookieAck)
	equal(p, "the wait for a SACK", p.waitForOutput(), rto)
	p.wantData("RFC 9260 6.3.3", 1)
}

func TestDataRepeatsACookieWhoseTimerLostINITsBackedOff(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	for range 3 {
		p.waitForOutput()
		p.wantInit("the INIT was lost")
	}
	p.sends(p.initAck())
	p.want("the first COOKIE ECHO", anyCookieEcho)
	p.wantSilenceFor(rto, "its timer has the INIT's back-off")
	p.sends(data(1))
	p.want("the peer is established, and would give up first", anyCookieEcho)
}

// dialedAtBoth has the user name both of the peer's addresses.
func (p *peer) dialedAtBoth() *peer {
	p.t.Helper()
	p.userConnects(peerAddr, peerAddr2)
	p.wantInit("RFC 9260 5.1 A")
	return p
}

func TestCookieEchoTriesEachConfirmedAddress(t *testing.T) {
	p := newPeer(t, peerLists(manyAddrs(1)[0], peerAddr2)).dialedAtBoth()
	p.sends(p.initAck())
	p.wantTo(peerAddr, "the one that answered", anyCookieEcho)
	p.after(rto).wantTo(peerAddr2, "the other that the user gave (RFC 9260 5.1)", anyCookieEcho)
	p.after(rto).wantTo(peerAddr, "each has its own RTO, and a listed one gets no turn (RFC 9260 5.4)", anyCookieEcho)
}

func TestBadInitAckIsRefusedAtItsSource(t *testing.T) {
	forEach(t, fatalFlaws, func(p *peer, f flaw) {
		p.remote = f.in(p.remote)
		p.dialedAtBoth().after(rto).wantTo(peerAddr2, "the first address is silent", anyInit)
		p.sendsFrom(peerAddr2, p.initAck())
		p.wantTo(peerAddr2, "RFC 9260 5.1.2 B, 6.4", abort(f.cause))
	})
}
