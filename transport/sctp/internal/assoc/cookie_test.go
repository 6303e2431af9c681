package assoc_test

import (
	"bytes"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func staleCookieError(micros uint32) chunk {
	return errorChunk(cause(wire.CauseStaleCookie, u32(micros)))
}

func preservative(millis uint32) item { return param(wire.ParamCookiePreservative, u32(millis)) }

func TestForgedCookieIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	cookie := echo.value()
	for i := range cookie {
		p.sends(echo.patched(4+i, cookie[i]^1), data(1))
		p.sends(cookieEcho(cookie[:i]), data(1))
	}
	p.sends(newChunk(wire.TypeCookieEcho, 0, cookie, []byte{0}))
	p.wantSilence("RFC 9260 5.1.5 step 2")
	p.wantState("RFC 9260 5.1.5 step 2", assoc.Closed)
	p.wantCount("bad cookies", &p.host.Stats.BadCookies, uint64(2*len(cookie)+1))
	p.sends(echo)
	p.want("the real one is unharmed", cookieAck)
}

func TestCookieInTheWrongPacketIsDiscarded(t *testing.T) {
	forEach(t, map[string]func(*packet){
		"tag":                 func(in *packet) { in.tag++ },
		"source port":         func(in *packet) { in.fromPort++ },
		"destination port":    func(in *packet) { in.toPort++ },
		"destination address": func(in *packet) { in.to = localAddr2 },
	}, func(p *peer, change func(*packet)) {
		echo := p.listening().fetchesCookie()
		in := p.packetOf(echo)
		change(&in)
		p.delivers(in)
		p.wantSilence("RFC 9260 5.1.5 step 3")
		p.wait(2 * cookieLife)
		p.delivers(in)
		p.wantSilence("step 3 comes before the test for staleness")
		p.wantCount("bad cookies", &p.host.Stats.BadCookies, 2)
	})
}

func TestCookieIsGoodForItsWholeLife(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	p.after(cookieLife).sends(echo)
	p.want("only a longer time is stale (RFC 9260 5.1.5 step 4)", cookieAck)
}

func TestStaleCookieIsReported(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	p.after(cookieLife+2500*time.Nanosecond).sends(echo, data(1))
	p.wantExactly("in microseconds, rounded up (RFC 9260 3.3.10.3)", staleCookieError(3))
	p.wantState("RFC 9260 5.1.5 step 4", assoc.Closed)
	p.wantCount("stale cookies", &p.host.Stats.StaleCookies, 1)
}

func TestCookiePreservativeLengthensTheLife(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie(preservative(5000))
	p.after(cookieLife + 6*time.Second).sends(echo)
	p.wantExactly("five of the six seconds were granted (RFC 9260 3.3.2.1.3)", staleCookieError(1_000_000))
}

func TestCookiePreservativeIsBounded(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie(preservative(math.MaxUint32))
	p.after(10 * time.Minute).sends(echo)
	p.want("a long life would invite replays (RFC 9260 5.2.6)", staleCookieError(0))
}

func TestCookieSurvivesAChangeOfSecret(t *testing.T) {
	p := newPeer(t).listening()
	p.wait(time.Hour - 10*time.Second)
	echo := p.fetchesCookie()
	first := p.local
	p.after(20 * time.Second).fetchesCookie()
	p.local = first
	p.sends(echo)
	p.want("the previous secret still verifies (RFC 9260 5.1.3)", cookieAck)
}

func TestCookieWhoseSecretIsGoneIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	p.after(2 * time.Hour).sends(echo)
	p.wantSilence("RFC 9260 5.1.5 step 1")
	p.wantCount("bad cookies", &p.host.Stats.BadCookies, 1)
}

func TestStaleCookieErrorRestartsTheHandshake(t *testing.T) {
	const roundTrip = 300 * time.Millisecond
	p := newPeer(t).in(assoc.CookieWait)
	p.userSends(1, messageOf(100))
	p.sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho, data(1))
	p.after(roundTrip).sends(staleCookieError(100_000))

	asked := p.wantInit("RFC 9260 5.2.6 option 3").params(wire.ParamCookiePreservative)
	equal(p, "Cookie Preservatives", len(asked), 1)
	increase := time.Duration(be.Uint32(asked[0])) * time.Millisecond
	within(p, "at most a second beyond the round trip", increase, roundTrip, roundTrip+time.Second)

	p.reboots()
	p.sends(p.initAck())
	p.want("the DATA was discarded with the old cookie", anyCookieEcho, data(1))
	p.sends(cookieAck, sack(1), data(1))
	p.want("the new tag and TSN hold", sack(1))
}

func TestCookiesThatAreAlwaysStaleEndTheAttempt(t *testing.T) {
	p := newPeer(t).in(assoc.CookieEchoed)
	for range maxInitRetransmits {
		p.sends(staleCookieError(1))
		p.wantInit("RFC 9260 5.2.6")
		p.sends(p.initAck())
		p.want("RFC 9260 5.1 C", anyCookieEcho)
	}
	p.sends(staleCookieError(1))
	failure := p.wantFailure("the loop has a bound", assoc.Refused)
	equal(p, "the user learns why", failure.Causes.Has(wire.CauseStaleCookie), true)
}

func TestEmptyCookieIsEchoed(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(p.remote.chunk(wire.TypeInitAck, param(wire.ParamStateCookie, nil)))
	p.wantExactly("the cookie is opaque (RFC 9260 5.1 C)", cookieEcho(nil))
	p.after(rto).wantExactly("T1-cookie repeats it", cookieEcho(nil))
	p.sends(cookieAck)
	p.wantWorking("the handshake has ended")
}

func TestEmptyCookieEchoIsABadCookie(t *testing.T) {
	forEach(t, map[string]func(*peer) *peer{
		"no listener": func(p *peer) *peer { return p },
		"listener":    (*peer).listening,
		"association": (*peer).established,
	}, func(p *peer, prepare func(*peer) *peer) {
		before := prepare(p).state()
		p.sendsTagged(strangeTag, cookieEcho(nil), data(1))
		p.wantSilence("none of our cookies is empty (RFC 9260 5.1.5)")
		p.wantCount("bad cookies", &p.host.Stats.BadCookies, 1)
		p.wantState("nothing has changed", before)
	})
}

func TestGoodCookieBundledWithAnAbortIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	p.sends(p.fetchesCookie(), abort())
	p.wantSilence("rule 2 comes before rule 4 (RFC 9260 8.4)")
	p.wantState("RFC 9260 8.4", assoc.Closed)
	equal(p, "an association was made", p.a != nil, false)
}

func TestCookieHidesAddressesThatAreNotAdvertised(t *testing.T) {
	p := newPeer(t, localAddrs(localAddr, localAddr2)).listening()
	p.cfg.Advertised = []netip.Addr{netip.MustParseAddr("203.0.113.1")}
	echo := p.fetchesCookie()
	for _, addr := range p.locals {
		equal(p, "the cookie shows "+addr.String()+" (RFC 9260 5.1.3)", bytes.Contains(echo, addr.AsSlice()), false)
	}
}
