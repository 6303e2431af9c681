package assoc_test

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const strangeTag wire.Tag = 0x0badcafe

func TestWrongTagHasNoEffect(t *testing.T) {
	inEach(t, liveStates, func(p *peer, state assoc.State) {
		chunks := []chunk{
			data(1), data(1).sized(0), p.init(), p.initAck(), sack(1), heartbeat, abort(), reflected(abort()),
			shutdown(0), staleCookieError(1), cookieAck, shutdownComplete, reflected(shutdownComplete), newChunk(0xfe, 0),
		}
		if !state.Handshaking() {
			chunks = append(chunks, shutdownAck)
		}
		deadline := p.a.Deadline()
		for _, c := range chunks {
			p.sendsTagged(strangeTag, c)
			p.wantSilence(c.String() + " with a wrong tag is discarded (RFC 9260 8.5)")
			p.wantState(c.String()+" with a wrong tag", state)
		}
		p.wantCount("bad tags", &p.host.Stats.BadTags, uint64(len(chunks)))
		equal(p, "the timers are as they were", p.a.Deadline(), deadline)
		p.wantRead("nothing was delivered")
		p.wantEvents("nothing was reported")
	})
}

func TestZeroTagIsForInitAlone(t *testing.T) {
	inEach(t, liveStates, func(p *peer, state assoc.State) {
		// In COOKIE-WAIT the peer's tag is unknown, which must not make 0 match it.
		for _, c := range []chunk{data(1), abort(), reflected(abort()), shutdownAck, reflected(shutdownComplete)} {
			p.sendsTagged(0, c)
			p.wantSilence("RFC 9260 8.5.1 A")
			p.wantState("RFC 9260 8.5.1 A", state)
		}
		p.wantCount("bad tags", &p.host.Stats.BadTags, 5)
	})
}

func TestInitMustHaveZeroTag(t *testing.T) {
	p := newPeer(t).established()
	p.sendsTagged(p.local.tag, p.init())
	p.wantWorking("an INIT under the association's tag is discarded (RFC 9260 8.5.1 A)")
}

func TestTagMustAgreeWithTBit(t *testing.T) {
	forEach(t, map[string]chunk{"ABORT": abort(), "SHUTDOWN COMPLETE": shutdownComplete}, func(p *peer, c chunk) {
		p.in(assoc.ShutdownAckSent)
		p.sendsTagged(p.local.tag, reflected(c))
		p.wantState("our tag with the T bit (RFC 9260 8.5.1 B, C)", assoc.ShutdownAckSent)
		p.sendsTagged(p.remote.tag, c)
		p.wantState("the peer's tag without the T bit", assoc.ShutdownAckSent)
		p.sendsTagged(p.remote.tag, reflected(c))
		p.wantClosed("the peer's tag with the T bit")
	})
}

func TestReflectedTagVouchesOnlyForTheAbort(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, 100)
	p.sendsTagged(p.remote.tag, sack(1), data(1), reflected(abort()))
	equal(p, "the SACK did not count", p.wantFailure("RFC 9260 8.5.1 B", assoc.Reset).Messages, 1)
	p.wantRead("nor did the DATA")
}

func TestShutdownAckDuringHandshakeIsOutOfTheBlue(t *testing.T) {
	for state, repeated := range map[assoc.State]chunk{assoc.CookieWait: anyInit, assoc.CookieEchoed: anyCookieEcho} {
		p := newPeer(t).in(state)
		p.wait(rto / 2)
		p.sendsTagged(strangeTag, shutdownAck)
		p.want("an old association is helped to end (RFC 9260 8.5.1 E)", reflected(shutdownComplete))
		p.after(rto/2).want("T1 kept running (RFC 9260 9.2)", repeated)
	}
}

func TestOutOfTheBlue(t *testing.T) {
	type script struct{ in, answer []chunk }
	refusal, complete := []chunk{reflected(abort())}, []chunk{reflected(shutdownComplete)}
	outOfResource := justCode(wire.CauseOutOfResource)
	forEach(t, map[string]script{
		"rule 2, ABORT":                     {in: []chunk{abort()}},
		"rule 2, ABORT last":                {in: []chunk{heartbeat, abort()}},
		"rule 2 before rule 5":              {in: []chunk{shutdownAck, abort()}},
		"rule 4, forged cookie":             {in: []chunk{cookieEcho(pattern(100)), data(1)}},
		"rule 5, SHUTDOWN ACK":              {[]chunk{shutdownAck}, complete},
		"rule 5, SHUTDOWN ACK last":         {[]chunk{sack(0), shutdownAck}, complete},
		"rule 5 before rule 7":              {[]chunk{cookieAck, shutdownAck}, complete},
		"rule 6, SHUTDOWN COMPLETE":         {in: []chunk{shutdownComplete}},
		"rule 7, COOKIE ACK":                {in: []chunk{cookieAck, data(1)}},
		"rule 7, stale cookie":              {in: []chunk{staleCookieError(1)}},
		"rule 7, stale cookie second cause": {in: []chunk{errorChunk(outOfResource, cause(wire.CauseStaleCookie, u32(1)))}},
		"a late HEARTBEAT ACK":              {in: []chunk{heartbeatAck}},
		"rule 8, HEARTBEAT ACK with DATA":   {[]chunk{heartbeatAck, data(1)}, refusal},
		"rule 8, other ERROR":               {[]chunk{errorChunk(outOfResource)}, refusal},
		"rule 8, one answer for many":       {[]chunk{sack(0), data(1), data(2)}, refusal},
		"rule 8, COOKIE ECHO not first":     {[]chunk{heartbeat, cookieEcho(pattern(100))}, refusal},
	}, func(p *peer, s script) {
		for _, p.listens = range []bool{false, true} {
			p.sendsTagged(strangeTag, s.in...)
			p.wantAll("RFC 9260 8.4", s.answer...)
			p.wantState("no state is made", assoc.Closed)
		}
		within(p, "out-of-the-blue packets", int(p.host.Stats.OutOfTheBlue.Load()), 1, 2)
	})
}

func TestInitWithoutListenerIsRefused(t *testing.T) {
	p := newPeer(t)
	p.sends(p.init())
	p.wantTo(peerAddr, "the Initiate Tag and no T bit (RFC 9260 8.4 rule 3)", abort())
	p.remote.tag = 0
	p.sends(p.init())
	p.wantSilence("an Initiate Tag of 0 gets no answer (RFC 9260 3.3.2)")
}

func TestCookieForListenerThatHasGoneIsRefused(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	p.listens = false
	p.sends(echo)
	p.want("the peer need not wait for its timeouts (RFC 9260 5.1)", abort())
}

func TestNonUnicastPacketsAreDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	addrs := []string{"224.0.0.1", "255.255.255.255", "0.0.0.0", "ff02::1", "::"}
	for _, addr := range addrs {
		from, to := p.packetOf(p.init()), p.packetOf(p.init())
		from.from, to.to = netip.MustParseAddr(addr), netip.MustParseAddr(addr)
		p.delivers(from)
		p.delivers(to)
		p.wantSilence("RFC 9260 8.4 rule 1: " + addr)
	}
	p.wantCount("bad addresses", &p.host.Stats.BadAddresses, uint64(2*len(addrs)))
}

func TestICMPMustQuoteOurPacket(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	quote := func(tag wire.Tag, body []byte) []byte {
		return append(headerFor(packet{fromPort: localPort, toPort: peerPort, tag: tag}, body), body...)
	}
	ourInit := quote(0, p.local.chunk(wire.TypeInit))
	equal(p, "our INIT (RFC 9260 10, ICMP6)", p.a.Quoted(ourInit), true)
	equal(p, "too little of it", p.a.Quoted(ourInit[:8]), false)
	equal(p, "another's INIT", p.a.Quoted(quote(0, p.init())), false)
	equal(p, "not an INIT", p.a.Quoted(quote(0, p.local.chunk(wire.TypeInitAck))), false)

	p.sends(p.initAck())
	p.want("the handshake goes on", anyCookieEcho)
	equal(p, "our INIT, after COOKIE-WAIT (ICMP8)", p.a.Quoted(ourInit), false)
	equal(p, "our own tag", p.a.Quoted(quote(p.local.tag, nil)), false)
	equal(p, "the peer's tag", p.a.Quoted(quote(p.remote.tag, nil)[:8]), true)

	p.hasNoSCTP()
	equal(p, "the user learns why", p.wantFailure("like an ABORT (ICMP8)", assoc.Refused).NoSCTP, true)
}

func TestInitWithATagIsNotAnsweredWithoutAnAssociation(t *testing.T) {
	forEach(t, map[string]bool{"listener": true, "closed port": false}, func(p *peer, listens bool) {
		p.listens = listens
		p.sendsTagged(1, p.init())
		p.wantSilence("RFC 9260 8.5.1 A, 12.3")
		p.wantCount("bad tags", &p.host.Stats.BadTags, 1)
	})
}

func TestZeroInitiateTagIsDiscardedInEachState(t *testing.T) {
	inEach(t, liveStates, func(p *peer, _ assoc.State) {
		p.remote.tag = 0
		p.sends(p.init())
		p.wantSilence("RFC 9260 3.3.2")
	})
}
