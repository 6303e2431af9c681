package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const shutdownGuard = 5 * rtoMax // RFC 9260 9.2

func TestUserShutsDown(t *testing.T) {
	p := newPeer(t).receiving()
	p.userShutsDown()
	p.want("with the last TSN received (RFC 9260 9.2)", shutdown(1))
	p.userShutsDown()
	p.sends(shutdownAck)
	p.want("with the peer's tag and no T bit (RFC 9260 8.5.1 C)", shutdownComplete)
	p.wantGracefulEnd("RFC 9260 9.2")
	p.sends(shutdownAck)
	p.want("if that was lost (RFC 9260 8.4 rule 5)", reflected(shutdownComplete))
}

func TestPeerShutsDown(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(1))
	p.sends(shutdown(0))
	p.want("RFC 9260 9.2", shutdownAck)
	equal(p, "the peer has finished", p.a.PeerDone(), true)
	p.userShutsDown()
	p.sends(shutdownComplete)
	p.wantGracefulEnd("RFC 9260 9.2")
	p.wantRead("what was not read is still there", "1")
}

func TestBothShutDownAtOnce(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownSent)
	p.after(rto / 2).sends(shutdown(0))
	p.want("RFC 9260 9.2", shutdownAck)
	p.after(rto).want("T2 was restarted", shutdownAck)
	p.sends(shutdownAck)
	p.want("RFC 9260 9.2", shutdownComplete)
	p.wantGracefulEnd("RFC 9260 9.2")
}

func TestAllThatIsQueuedGoesBeforeShutdown(t *testing.T) {
	type script struct {
		begin func(*peer)
		last  chunk
	}
	forEach(t, map[string]script{
		"ours":       {(*peer).userShutsDown, shutdown(0)},
		"the peer's": {func(p *peer) { p.sends(shutdown(0)) }, shutdownAck},
	}, func(p *peer, s script) {
		p.established().growsWindowTo(3)
		s.begin(p)
		p.after(rto)
		sent := p.acknowledgesAll()
		equal(p, "chunks, the lost ones among them (RFC 9260 9.2)", len(sent), 300)
		equal(p, "the last asks for its SACK at once (RFC 9260 6.1)", sent[299].flags()&wire.FlagImmediate, wire.FlagImmediate)
		p.want("only then", s.last)
	})
}

func TestGapBlocksDoNotEndTheWait(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 100)
	p.userShutsDown()
	p.sends(sack(0, gap(2, 2)))
	p.sends(sack(1))
	p.after(rto).wantData("the peer reneged (RFC 9260 6.2)", 2)
	p.sends(sack(2))
	p.want("RFC 9260 9.2", shutdown(0))
}

func TestShutdownChunksAloneDriveTheTransfer(t *testing.T) {
	p := newPeer(t).established()
	p.userSends(100, messageOf(1000))
	for acked := 0; acked < 100; {
		sent := p.takeChunks()
		equal(p, "a SHUTDOWN acknowledges like a SACK (RFC 9260 9.2)", len(sent) > 0, true)
		acked = sent[len(sent)-1].tsn()
		p.sends(shutdown(acked))
	}
	p.want("RFC 9260 9.2", shutdownAck)
}

func TestShutdownChunkDoesNotRenege(t *testing.T) {
	p := newPeer(t).established().hasInFlight(3, 100)
	p.sends(sack(0, gap(3, 3)))
	p.sends(shutdown(1))
	p.after(rto).wantData("it has no gap blocks to leave out (RFC 9260 3.3.8)", 2)
}

func TestDataInShutdownSent(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownSent)
	p.after(rto / 2).sends(data(2))
	p.wantAll("a gap needs a SACK too (RFC 9260 9.2)", shutdown(0), sack(0, gap(2, 2)))
	p.sends(data(2))
	p.wantAll("and so does a duplicate", shutdown(0), sack(0, gap(2, 2), duplicate(2)))
	p.sends(data(1))
	p.wantAll("each packet is answered at once", shutdown(2), sack(2))
	p.after(rto).want("T2 was restarted, and has the new TSN", shutdown(2))
	p.wantRead("the user can still read", "1", "2")
}

func TestOnlyDataRestartsT2(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownSent)
	p.after(rto / 2).sends(heartbeat)
	p.want("RFC 9260 8.3", heartbeatAck)
	p.after(rto/2).want("or heartbeats could hold off a lost SHUTDOWN", shutdown(0))
}

func TestWindowReopensInShutdownSent(t *testing.T) {
	p := newSmallReceiver(t)
	p.sendsEach(kilobytes(1, 8)...)
	p.userShutsDown()
	p.want("RFC 9260 9.2", shutdown(8))
	p.userReadsAll()
	within(p, "the peer may have more queued", p.lastWindow(0), smallBuffer/2, smallBuffer)
}

// shortRetries puts the retry limit before the shutdown guard.
func shortRetries(p *peer) { p.cfg.MaxAssocRetransmits = 3 }

func TestShutdownGivesUp(t *testing.T) {
	for state, repeated := range map[assoc.State]chunk{assoc.ShutdownSent: shutdown(0), assoc.ShutdownAckSent: shutdownAck} {
		p := newPeer(t, shortRetries).in(state)
		p.wantRepeated("T2 backs off (RFC 9260 9.2)", 3, repeated)
		p.after(backedOff(3)).wantTimeout("Association.Max.Retrans")
	}
}

func TestGuardEndsAShutdownThatThePeerDragsOut(t *testing.T) {
	p := newPeer(t, shortRetries).in(assoc.ShutdownSent)
	const step = shutdownGuard / 300
	for range 299 {
		p.wait(step)
		p.takePackets()
		p.sends(sack(0))
	}
	p.wait(step - 1)
	p.takePackets()
	p.wantState("any packet clears the count of retransmissions (RFC 9260 9.2)", assoc.ShutdownSent)
	p.wait(1)
	p.wantTimeout("T5-shutdown-guard")
}

func TestNewDataHoldsOffTheGuard(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownSent)
	for _, tsn := range span(1, 20) {
		p.wait(shutdownGuard / 10)
		p.takePackets()
		p.sends(data(tsn))
		p.wantAll("a peer with much to send is not cut short", shutdown(tsn), sack(tsn))
	}
}

func TestShutdownDuringHandshakeWaitsForIt(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.userSends(1, messageOf(100))
	p.userCloses(0)
	equal(p, "no more is taken", p.write(messageOf(1)), assoc.ShuttingDown)
	p.sends(p.initAck())
	p.want("what was written still goes", anyCookieEcho, data(1))
	p.sends(cookieAck, sack(1))
	p.want("RFC 9260 9.2", shutdown(0))
}

func TestCloseDuringHandshakeWithNothingToSend(t *testing.T) {
	p := newPeer(t).in(assoc.CookieEchoed)
	p.userCloses(0)
	p.want("the peer may have made its association", abort(justCode(wire.CauseUserAbort)))
	p.wantFailure("nothing keeps running", assoc.Aborted)
}

func TestCloseWithUnsentDataAndSilentPeer(t *testing.T) {
	p := newPeer(t).established()
	p.userSendsTogether(messageOf(1000), messageOf(20_000), messageOf(30))
	p.takePackets()
	p.sends(sack(2))
	p.userCloses(0)
	p.takePackets()
	p.wantRepeated("RFC 9260 9.2", maxAssocRetransmits, data(3))
	failure := p.after(rtoMax).wantTimeout("the retry limit (RFC 9260 8.1)")
	equalSlices(p, "messages and bytes not delivered", []int{failure.Messages, failure.Bytes}, 2, 20_030)
	events := p.wantEvents("RFC 9260 11.2.2", assoc.PathChanged, assoc.Undelivered, assoc.Undelivered)
	p.wantBytes("one that was sent in part comes back whole", events[1].Message.Data, pattern(20_000))
	p.wantBytes("and one that was never sent", events[2].Message.Data, pattern(30))
}

func TestCloseDoesNotWaitForEverOnAClosedWindow(t *testing.T) {
	p := newPeer(t).facingZeroWindow()
	p.userCloses(0)
	for waited := p.waitForOutput(); p.state() != assoc.Closed; waited += p.waitForOutput() {
		within(p, "the wait is bounded", waited, 0, time.Hour)
		p.wantData("a probe", 2)
		p.sends(sack(1).offering(0))
	}
	equal(p, "messages not delivered", p.wantTimeout("nobody is left to abort it").Messages, 2)
}

func TestLingerBoundsClose(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, 100)
	p.userCloses(rto / 2)
	p.after(rto / 2).wantTimeout("the user's own bound")
}

func TestShutdownInTheMiddleOfAMessageIsNoCleanEnd(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(1).sized(20).fragments(10)[0])
	p.sends(shutdown(0))
	p.want("RFC 9260 9.2", shutdownAck)
	equal(p, "the user would see the end of the data", p.a.PeerDone(), false)
	p.sends(shutdownComplete)
	p.wantFailure("data was lost", assoc.PeerAtFault)
}

func TestShutdownChunksDrainPastAClosedWindowWithoutPauses(t *testing.T) {
	const last = 10
	p := newPeer(t).established().hasInFlight(1, 100)
	p.sends(sack(1).offering(0))
	p.userSends(last-1, messageOf(1000))
	p.after(rto)
	for tsn := 2; tsn <= last; tsn++ {
		p.wantData("a SHUTDOWN has no window, so taking the last chunk must do", tsn)
		p.sends(shutdown(tsn))
	}
	p.want("RFC 9260 9.2", shutdownAck)
}

func TestT2FollowsTheMeasuredRoundTrip(t *testing.T) {
	p := newPeer(t).establishedOver(rto * 9 / 10)
	measured := p.path().RTT.RTO()
	within(p, "the RTO has left its initial value", measured, 2*rto, 3*rto)
	p.userShutsDown()
	p.want("nothing is outstanding", shutdown(0))
	p.after(measured).want("RFC 9260 9.2, 6.3.1", shutdown(0))
	p.after(2*measured).want("RFC 9260 6.3.3 E2", shutdown(0))
}

func TestUsersShutdownIsIgnoredOnceThePeerHasBegun(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownReceived)
	p.userShutsDown()
	p.wantState("RFC 9260 9.2", assoc.ShutdownReceived)
	p.sends(shutdown(1))
	p.want("the peer's SHUTDOWN is still answered", shutdownAck)
}

func TestInitsCannotKeepShutdownAckSentAlive(t *testing.T) {
	p := newPeer(t, shortRetries).in(assoc.ShutdownAckSent)
	const step = shutdownGuard / 300
	for range 300 {
		p.takePackets()
		p.sends(p.init())
		p.want("RFC 9260 9.2", shutdownAck)
		p.wait(step)
	}
	p.wantTimeout("T5-shutdown-guard")
}

// A sender need not give the unsent tail of an abandoned message a TSN.
func TestShutdownAfterAMessageThatWasCutShortIsGraceful(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.sendsEach(data(2).sized(300).fragments(100)[:2]...)
		p.sendsEach(forward(3, skip(0, 1)))
		p.sends(shutdown(0))
		p.want("RFC 9260 9.2", shutdownAck)
		p.sends(shutdownComplete)
		p.wantGracefulEnd("the peer abandoned the message (RFC 3758 3.5 A3)")
	})
}
