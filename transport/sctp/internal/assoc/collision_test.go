package assoc_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestInitDuringHandshakeGetsOurOriginalParameters(t *testing.T) {
	for state, repeated := range map[assoc.State]chunk{assoc.CookieWait: anyInit, assoc.CookieEchoed: anyCookieEcho} {
		p := newPeer(t).in(state)
		original := p.local.chunk(wire.TypeInit)
		p.after(rto / 2).fetchesCookie()
		p.wantBytes("RFC 9260 5.2.1", p.local.chunk(wire.TypeInit), original)
		p.wantState("the state does not change", state)
		p.after(rto/2).want("T1 is left running", repeated)
	}
}

func TestSimultaneousOpen(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	echo := p.fetchesCookie()
	p.sends(p.initAck())
	p.want("both ends echo a cookie", anyCookieEcho)
	p.sends(echo)
	p.want("action D (RFC 9260 5.2.4)", cookieAck)
	equal(p, "T1-cookie is stopped", p.a.Deadline(), mono.Never)
	p.sends(cookieAck)
	p.wantWorking("the two attempts made one association")
	equal(p, "sctpCurrEstab", p.host.Stats.CurrentEstablished.Load(), 1)
}

func TestCollisionWhenOurInitWasLost(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.userSends(1, messageOf(100))
	p.sends(p.fetchesCookie(), data(1))
	p.wantAll("action B with the peer's tag unknown (RFC 9260 5.2.4)", cookieAck, sack(1), data(1))
	p.sends(sack(1))
	equal(p, "T1-init is stopped", p.a.Deadline(), mono.Never)
	p.wantRead("the bundled DATA counts", "1")
}

func TestCollisionWithNewPeerTag(t *testing.T) {
	forEach(t, map[string]bool{"in COOKIE-ECHOED": false, "in ESTABLISHED": true}, func(p *peer, acknowledged bool) {
		p.in(assoc.CookieEchoed)
		p.reboots()
		echo := p.fetchesCookie()
		if acknowledged {
			p.sends(cookieAck)
		}
		p.sends(echo)
		p.want("action B takes the tag from the cookie (RFC 9260 5.2.4)", cookieAck)
		equal(p, "T1-cookie is stopped", p.a.Deadline(), mono.Never)
		p.wantEvents("it is no restart")
		p.wantWorking("with the TSN that came with the new tag")
	})
}

func TestCollisionResendsDataThatWentUnderTheOldTag(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.userSends(1, messageOf(100))
	p.sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho, data(1))
	p.reboots()
	p.sends(p.fetchesCookie())
	p.wantAll("action B (RFC 9260 5.2.4)", cookieAck, data(1))
}

func TestCollisionAnswersOnlyAddressesThatTheUserGave(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sendsFrom(peerAddr2, p.init(addrParam(peerAddr)))
	p.wantTo(peerAddr, "a stranger must not learn our tag (RFC 9260 5.2.1 rules 1, 2)", anyInitAck)
	p.sendsFrom(peerAddr2, p.init())
	p.wantSilence("no address meets both rules")
}

func TestLateCookieIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	late := p.fetchesCookie()
	lateTag := p.local.tag
	p.in(assoc.CookieEchoed).wait(rto / 2)
	p.sendsTagged(lateTag, late, data(1))
	p.wantState("action C (RFC 9260 5.2.4)", assoc.CookieEchoed)
	p.after(rto/2).want("the timer is left running", anyCookieEcho)
	p.sends(cookieAck)
	p.sendsTagged(lateTag, late, data(1))
	p.wantWorking("action C again")
}

func TestDuplicateCookieIsAcknowledgedEvenWhenStale(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	p.sends(echo)
	p.want("RFC 9260 5.1 D", cookieAck)
	p.after(5 * cookieLife).sends(echo)
	p.want("both tags match (RFC 9260 5.2.4 step 3)", cookieAck)
	p.wantCount("passive opens", &p.host.Stats.PassiveEstablished, 1)
	p.wantWorking("nothing was reset")
}

func TestDuplicateCookieDoesNotUndoAShutdown(t *testing.T) {
	p := newPeer(t).listening()
	echo := p.fetchesCookie()
	p.sends(echo)
	p.userShutsDown()
	p.wantAll("the user closes at once", cookieAck, shutdown(0))
	p.sends(echo)
	p.want("action D (RFC 9260 5.2.4)", cookieAck)
	p.wantState("action D", assoc.ShutdownSent)
}

// asStranger runs part of a script under another tag and Initial TSN.
func (p *peer) asStranger(script func()) {
	local, remote := p.local, p.remote
	p.reboots()
	script()
	p.local, p.remote = local, remote
}

func TestDuplicateInitAckIsDiscarded(t *testing.T) {
	p := newPeer(t).in(assoc.CookieEchoed)
	p.asStranger(func() { p.sends(p.initAck()) })
	p.sends(cookieAck)
	p.wantWorking("the first tag and TSN stand (RFC 9260 5.2.3)")
}

func TestUnexpectedInitChangesNothing(t *testing.T) {
	p := newPeer(t).established()
	inUse := []wire.Tag{p.local.tag, p.remote.tag}
	p.asStranger(func() {
		echo := p.fetchesCookie()
		for _, tag := range inUse {
			equal(p, "the Initiate Tag is an old one (RFC 9260 5.2.2)", p.local.tag == tag, false)
			equal(p, "the cookie shows a tag in use (RFC 9260 5.1.3)", bytes.Contains(echo, u32(uint32(tag))), false)
		}
	})
	p.wantWorking("anyone can send an INIT")
}

func TestDelayedInitDoesNotRestart(t *testing.T) {
	p := newPeer(t).accepted()
	local := p.local
	p.sends(p.fetchesCookie())
	p.wantSilence("the peer's tag matches and ours does not, which the table omits (RFC 9260 5.2.4)")
	p.local = local
	p.wantWorking("the association stands")
}

func TestInitWithNewAddressesIsRefused(t *testing.T) {
	inEach(t, liveStates[1:6], func(p *peer, state assoc.State) {
		refusal := abort(cause(wire.CauseNewAddresses, addrParam(peerAddr2)))
		p.reboots()
		p.sends(p.init(addrParam(peerAddr), addrParam(peerAddr2)))
		p.wantExactly("a listed address is new (RFC 9260 5.2.1, 5.2.2)", refusal)
		p.sendsFrom(peerAddr2, p.init(addrParam(peerAddr)))
		p.wantExactly("the source is new", refusal)
		p.wantState("the association stands", state)
		equalSlices(p, "with its addresses", p.a.Paths().Addrs(), peerAddr)
	})
}

// restarts reboots the peer and takes it through a new handshake.
func (p *peer) restarts() (echo chunk) {
	p.t.Helper()
	p.reboots()
	echo = p.fetchesCookie()
	p.sends(echo)
	p.want("action A (RFC 9260 5.2.4)", cookieAck)
	return echo
}

func TestRestart(t *testing.T) {
	p := newPeer(t).established()
	p.wantWorking("before the restart")
	p.userSends(1, messageOf(77))
	p.wantData("this one is never acknowledged", 2)
	p.sendsEach(data(2), data(4))
	oldTag := p.local.tag

	p.restarts()
	events := p.wantEvents("RFC 9260 5.2.4 A", assoc.Restarted, assoc.Undelivered)
	p.wantBytes("the message comes back", events[1].Message.Data, pattern(77))
	p.wantRead("what was ready stays, what waited goes", "2")
	p.sendsTagged(oldTag, abort())
	p.wantSilenceFor(rtoMax, "the old tag and timers are void")
	p.wantWorking("TSNs and sequence numbers start afresh")
	equal(p, "sctpCurrEstab", p.host.Stats.CurrentEstablished.Load(), 1)
}

func TestRestartForgetsTheOldPeersTimeouts(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, 100)
	p.wantRepeated("the peer is rebooting", maxAssocRetransmits, data(1))
	p.restarts()
	equal(p, "cwnd (RFC 9260 5.2.4 A)", p.cwnd(), 4404)
	equal(p, "the path, as after an ABORT and a new COOKIE ECHO", p.path().State, path.Active)
	p.hasInFlight(1, 100)
	p.after(rto).want("RTO.Initial and a clear error count", data(1))
}

func TestRestartRenegotiatesStreams(t *testing.T) {
	p := newPeer(t).established()
	p.remote.outStreams, p.remote.inStreams = 3, 2
	p.restarts()
	out, in := p.a.Streams()
	equalSlices(p, "RFC 9260 5.1.1", []uint16{out, in}, 2, 3)
}

func TestRestartInterruptsPartialDelivery(t *testing.T) {
	p := newPeer(t, receiveBuffer(smallBuffer)).established()
	p.sendsEach(data(1).sized(20_000).fragments(1000)[:7]...)
	p.restarts()
	start, info := p.userReads(largeBuffer)
	p.wantBytes("the start of the message", start, pattern(7000))
	equal(p, "it ends the message", info.End, false)
	_, info = p.userReads(largeBuffer)
	equal(p, "the user learns that no more will come", info.Interrupted, true)
	p.wantWorking("the next message is not joined to it")
}

func TestRestartCookieWorksOnce(t *testing.T) {
	p := newPeer(t).established()
	p.reboots()
	rival := p.fetchesCookie()
	rivalTag := p.local.tag
	echo := p.restarts()
	p.wantEvents("the first cookie to arrive wins", assoc.Restarted)

	p.sends(echo)
	p.want("its duplicate is action D (RFC 9260 5.2.4)", cookieAck)
	p.sendsTagged(rivalTag, rival)
	p.wantSilence("the other's tie-tags are those of an association that is gone")

	p.asStranger(func() { p.fetchesCookie() })
	p.sendsTagged(rivalTag, rival)
	p.wantSilence("nor do they match the new ones that an INIT brings about")
	p.wantEvents("there is no second restart")
	p.wantWorking("the new association stands")
}

func TestEitherAnswerToARepeatedInitRestarts(t *testing.T) {
	p := newPeer(t).established()
	p.reboots()
	echo := p.fetchesCookie()
	first := p.local
	p.fetchesCookie()
	p.local = first
	p.sends(echo, data(1))
	p.want("the second INIT kept the tie-tags (RFC 9260 5.2.2)", cookieAck, sack(1))
}

func TestCookieWithoutTieTagsDoesNotRestart(t *testing.T) {
	p := newPeer(t).listening()
	hoarded := p.fetchesCookie()
	hoardedTag := p.local.tag
	p.reboots()
	p.accepted().sendsTagged(hoardedTag, hoarded)
	p.wantWorking("neither tag matches and there are no tie-tags (RFC 9260 5.2.4)")
}

func TestStaleRestartCookieIsReported(t *testing.T) {
	p := newPeer(t).established()
	p.asStranger(func() {
		echo := p.fetchesCookie()
		p.after(cookieLife + time.Millisecond).sends(echo)
		p.wantExactly("RFC 9260 5.2.4 step 3", staleCookieError(1000))
	})
	p.wantWorking("the association stands")
}

func TestRestartInShutdownAckSentIsRefused(t *testing.T) {
	p := newPeer(t).established()
	old := p.local
	p.reboots()
	echo := p.fetchesCookie()
	newTag := p.local.tag
	p.local = old
	p.sends(shutdown(0))
	p.want("the old peer's last packet was delayed", shutdownAck)
	p.sendsTagged(newTag, echo)
	p.wantAll("RFC 9260 5.2.4 A", shutdownAck, errorChunk(justCode(wire.CauseCookieInShutdown)))
	p.wantState("no new association is set up", assoc.ShutdownAckSent)
}

func TestRestartKeepsTheUsersShutdown(t *testing.T) {
	inEach(t, []assoc.State{assoc.ShutdownPending, assoc.ShutdownSent}, func(p *peer, _ assoc.State) {
		p.reboots()
		p.sends(p.fetchesCookie())
		p.wantAll("the user has gone and will not ask again", cookieAck, shutdown(0))
		p.sends(shutdownAck)
		p.want("RFC 9260 9.2", shutdownComplete)
	})
}

func TestRestartCancelsTheOldPeersShutdown(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownReceived)
	p.restarts()
	equal(p, "the new peer has finished", p.a.PeerDone(), false)
	p.wantWorking("action A enters ESTABLISHED (RFC 9260 5.2.4)")
}
