package assoc_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// signingData has both ends require that DATA be authenticated.
func signingData(t *testing.T) *signer {
	t.Helper()
	return newSigner(t, engineRequires(wire.TypeData), peerRequires(withSHA256, 0)).through(engineCalls)
}

func TestAuthenticatedDataEachWay(t *testing.T) {
	// The lists make the peer's key vector shorter than the engine's, as long, and longer.
	for i, list := range [][]byte{{0}, {0, 12, 13}, {0, 12, 13, 130, 192}} {
		for _, algorithm := range []uint16{withSHA1, withSHA256} {
			t.Run(fmt.Sprint(i, " HMAC ", algorithm), func(t *testing.T) {
				inEachRole(t, func(p *peer, shake handshake) {
					s := (&signer{peer: p, key: 1, hmac: algorithm}).through(shake)
					s.signs(data(1))
					s.want("only what the peer listed is signed", sack(1))
					s.wantRead("RFC 4895 6.3", "1")
					s.userSends(1, messageOf(101))
					s.wantSigned("with the first algorithm that both have (RFC 4895 6.1)", data(1))
					s.wantAuthFailures(0)
				}, engineRequires(0, 9, 12, 13, 130), peerRequires(algorithm, list...))
			})
		}
	}
}

func TestWithoutKeysKeyZeroIsEmpty(t *testing.T) {
	s := newSigner(t, engineRequires(wire.TypeData), peerRequires(withSHA256, 0))
	s.cfg.Auth.Keys, s.key = nil, 0
	s.through(engineCalls).signs(data(1))
	s.want("RFC 4895 6.3", sack(1))
	s.userSends(1, messageOf(1))
	s.wantSigned("RFC 4895 6.2", data(1))
}

func TestAuthGoesBeforeTheFirstListedChunk(t *testing.T) {
	s := signingData(t)
	s.signs(data(1))
	s.want("the first SACK is not delayed", sack(1))
	s.signs(data(2))
	s.userSends(1, messageOf(1))
	s.checkSignature("RFC 4895 6.2", s.want("the SACK rides along", sack(2), anyAuth, data(1)).chunks[1:])
}

func TestSignedPacketsFillTheMTU(t *testing.T) {
	s := signingData(t)
	s.userSends(1, messageOf(fullPayload))
	equal(s.peer, "the first piece leaves room for AUTH", len(s.wantSigned("RFC 4895 6.2", data(1)).chunks[0]), segment-40)
	s.wantSigned("the rest", data(2))
}

func TestMTUProbesKeepTheirSizeWhateverIsSigned(t *testing.T) {
	for _, list := range [][]byte{{7}, {4}, {0x84}} {
		s := newSigner(t, probesMTU, engineRequires(), peerRequires(withSHA256, list...)).through(engineCalls)
		s.userSends(1, messageOf(fullPayload))
		equal(s.peer, "the size of the probe", 20+wire.HeaderSize+len(join(s.takePackets()[1].chunks...)), 1500)
	}
}

func TestDataThatIsNotAuthenticIsDiscarded(t *testing.T) {
	good := func(s *signer) chunk { return s.signed(data(1))[0] }
	for name, forge := range map[string]func(*signer) []chunk{
		"no AUTH":          func(*signer) []chunk { return []chunk{data(1)} },
		"AUTH comes after": func(s *signer) []chunk { return append([]chunk{data(1)}, s.signed()...) },
		"bad HMAC":         func(s *signer) []chunk { return []chunk{good(s).patched(39, ^good(s)[39]), data(1)} },
		"short HMAC":       func(s *signer) []chunk { return []chunk{cutTo(good(s), 28), data(1)} },
		"empty HMAC":       func(s *signer) []chunk { return []chunk{cutTo(good(s), 8), data(1)} },
		"changed data":     func(s *signer) []chunk { return []chunk{good(s), data(1).sized(1)} },
		"added chunk":      func(s *signer) []chunk { return []chunk{good(s), data(1), data(2)} },
		"unknown key":      func(s *signer) []chunk { return []chunk{s.authFor(2, withSHA256, s.encode(data(1))), data(1)} },
		"the empty key":    func(s *signer) []chunk { return []chunk{s.authFor(0, withSHA256, s.encode(data(1))), data(1)} },
	} {
		t.Run(name, func(t *testing.T) {
			s := signingData(t)
			s.sends(forge(s)...)
			s.wantSilenceFor(rto, "RFC 4895 6.3")
			s.wantRead("nothing arrived")
			s.wantAuthFailures(1)
			s.signs(data(1))
			s.want("the real one is no duplicate", sack(1))
		})
	}
}

func TestUnsupportedHMACIsReported(t *testing.T) {
	s := signingData(t)
	s.sends(s.signed(data(1))[0].patched(6, 0, 2), data(1))
	s.wantExactly("RFC 4895 4.1", errorChunk(cause(0x105, u16(2))))
	s.wantRead("what follows is discarded")
}

func TestUnlistedChunksNeedNoAuth(t *testing.T) {
	s := signingData(t)
	s.sends(data(1), heartbeat)
	s.want("only the DATA is discarded (RFC 4895 6.3)", heartbeatAck)
}

func TestKeyRollover(t *testing.T) {
	s := signingData(t)
	for i, step := range []struct {
		engine []uint16
		peer   uint16
	}{{[]uint16{1, 2}, 2}, {[]uint16{2, 1}, 1}, {[]uint16{2}, 2}} {
		equal(s.peer, "the keys are taken", s.a.SetAuthKeys(engineKeys(step.engine...)), true)
		s.key = step.peer
		s.signs(data(i + 1).with(wire.FlagImmediate))
		s.want("any of the keys is accepted", sack(i+1))
		s.key = step.engine[0]
		s.userSends(1, messageOf(1))
		s.wantSigned("the first key signs", data(i+1))
	}
	s.key = 1
	s.signs(data(4))
	s.wantRead("a key that was dropped is unknown", "1", "2", "3")
}

func TestOnlyAnAuthenticAbortEndsTheAssociation(t *testing.T) {
	s := newSigner(t, engineRequires(wire.TypeAbort), peerRequires(withSHA256)).through(engineCalls)
	s.sends(abort())
	s.sendsTagged(s.remote.tag, reflected(abort()))
	s.sends(append([]chunk{abort()}, s.signed(heartbeat)...)...)
	s.hasNoSCTP()
	s.wantWorking("RFC 4895 6.3")
	s.signs(abort())
	s.wantFailure("this one is the peer's", assoc.Reset)
}

func TestListenerWantsAnAuthenticCookieEcho(t *testing.T) {
	s := newSigner(t, engineRequires(wire.TypeCookieEcho, wire.TypeData), peerRequires(withSHA256, 11))
	s.listening().sends(s.init())
	initAck, echo := s.wantInitAck("an INIT needs no key")
	s.engineVector = keyVector(initAck)
	s.sends(echo)
	s.sends(append([]chunk{echo}, s.signed(data(1))...)...)
	s.sends(s.authFor(2, withSHA256, s.encode(echo)).patched(4, 0, 1), echo)
	s.wantState("RFC 4895 6.3", assoc.Closed)
	s.wantAuthFailures(3)
	s.signs(echo, data(1))
	s.wantSigned("the keys come from the cookie", cookieAck, sack(1))
	s.sends(echo)
	s.wantSilence("a repeated cookie needs AUTH too")
}

func TestDataWithTheCookieEchoNeedsAuth(t *testing.T) {
	s := newSigner(t, engineRequires(wire.TypeData), peerRequires(withSHA256))
	s.listening().sends(s.init())
	initAck, echo := s.wantInitAck("an INIT needs no key")
	s.engineVector = keyVector(initAck)
	s.sends(echo, data(1))
	s.want("the DATA is discarded", cookieAck)
	s.sends(append([]chunk{echo}, s.signed(data(1))...)...)
	s.want("AUTH may follow the cookie", cookieAck, sack(1))
}

func TestCookieEchoIsSignedIfThePeerAsks(t *testing.T) {
	s := newSigner(t, engineRequires(), peerRequires(withSHA256, 10))
	s.userConnects(s.addr)
	s.engineVector = keyVector(s.wantInit("the handshake starts"))
	s.userSends(1, messageOf(1))
	s.sends(s.initAck())
	s.wantSigned("RFC 4895 6.3", anyCookieEcho, data(1))
}

func TestRestartNeedsTheOldKeyIfCookieEchoIsListed(t *testing.T) {
	s := newSigner(t, engineRequires(wire.TypeCookieEcho), peerRequires(withSHA256)).through(engineCalls)
	s.reboots()
	s.sends(s.init())
	initAck, echo := s.wantInitAck("RFC 9260 5.2.2")
	renewed := signer{s.peer, keyVector(initAck), s.key, s.hmac}
	s.sends(echo)
	renewed.signs(echo)
	s.wantEvents("RFC 4895 6.3")
	s.signs(echo)
	s.want("the old association's key vouches for it", cookieAck)
	s.wantEvents("RFC 4895 6.3", assoc.Restarted)
}

func TestRestartIntoAuthenticationNeedsTheKey(t *testing.T) {
	p := newPeer(t, engineRequires(wire.TypeCookieEcho)).established()
	p.wantEvents("the peer has no authentication", assoc.Unsupported)
	p.reboots()
	peerRequires(withSHA256)(p)
	p.sends(p.fetchesCookie())
	equal(p, "it has not shown that it has the key", p.a.Agreed().Has(assoc.Authentication), false)
}

func TestRestartCannotTurnAuthenticationOff(t *testing.T) {
	s := signingData(t)
	s.reboots()
	s.remote.params = nil
	s.sends(s.init())
	s.want("or anyone could then send DATA", abort(justCode(wire.CauseMissingParam)))
	s.wantState("the association stays", assoc.Established)
}

func TestLateCollisionCannotTurnAuthenticationOff(t *testing.T) {
	p := newPeer(t, engineRequires(wire.TypeData)).in(assoc.CookieWait)
	echo := p.fetchesCookie()
	p.reboots()
	peerRequires(withSHA256)(p)
	p.sends(p.initAck())
	p.want("the real peer has answered", anyCookieEcho)
	p.sends(cookieAck)
	p.sends(echo, data(1))
	equal(p, "action B is refused", p.a.Agreed().Has(assoc.Authentication), true)
	p.wantRead("and so is its DATA")
}

func TestRandomOfAnotherSizeIsRefused(t *testing.T) {
	for _, size := range []int{0, 31, 33} {
		wantRefusalInEachRole(t, wire.CauseProtocolViolation, engineRequires(),
			peerParams(param(randomParam, pattern(size)), param(hmacsParam, u16(withSHA1))))
	}
}

func TestPeerWithoutAuthentication(t *testing.T) {
	inEachRole(t, func(p *peer, shake handshake) {
		shake(p)
		equal(p, "the user is told", p.wantEvents("once", assoc.Unsupported)[0].Feature, assoc.Authentication)
		p.wantWorking("nothing is authenticated")
	}, engineRequires(wire.TypeData))
	wantRefusalInEachRole(t, wire.CauseMissingParam, engineRequires(), func(p *peer) { p.cfg.Auth.Required = true })
}

func TestAuthOffer(t *testing.T) {
	inEachRole(t, func(p *peer, shake handshake) {
		init := shake(p)
		equal(p, "RFC 4895 3.1", len(init.params(randomParam)[0]), 32)
		p.wantBytes("RFC 4895 3.3", init.params(hmacsParam)[0], slices.Concat(u16(withSHA256), u16(withSHA1)))
		p.wantBytes("RFC 5061 4.1", init.params(chunksParam)[0], []byte{0, 0xc1, 0x80})
		p.wantBytes("RFC 5061 4.2.7", init.params(0x8008)[0], []byte{0x0f, 0xc1, 0x80})
		p.wantBytes("RFC 5061 4.2.6", init.params(0xc006)[0], u32(7))
		equal(p, "the peer's adaptation", p.a.Agreed().PeerAdaptation, 9)
	}, engineRequires(wire.TypeData), peerRequires(withSHA1), peerParams(param(0xc006, u32(9))),
		func(p *peer) { p.cfg.DynamicAddrs, p.cfg.Adaptation = true, 7 })
}

func TestNothingCountsAfterASecondAuthChunk(t *testing.T) {
	s := signingData(t)
	s.sends(s.signed(append([]chunk{data(1)}, s.signed(data(2))...)...)...)
	s.wantCount("malformed packets (RFC 4895 5.1)", &s.host.Stats.Malformed, 1)
	equal(s.peer, "unread bytes, whose HMAC covered what was cut off", s.a.Receiver().Unread(), 0)
}

func TestChunksAfterTheCookieOfAnAuthenticatedRestartCount(t *testing.T) {
	s := newSigner(t, engineRequires(wire.TypeCookieEcho, wire.TypeData), peerRequires(withSHA256)).through(engineCalls)
	s.reboots()
	s.signs(s.fetchesCookie(), data(1))
	s.want("the old key covers the whole packet (RFC 4895 6.3, RFC 9260 5.1.5 step 7)", cookieAck, sack(1))
	s.wantRead("RFC 9260 5.2.4 A", "1")
	s.wantAuthFailures(0)
}
