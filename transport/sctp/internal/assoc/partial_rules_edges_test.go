package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestUnreliableTailLossCutsTheWindow(t *testing.T) {
	p := newPeer(t, bothRFC3758, func(p *peer) { p.cfg.Timed = true }).establishedOver(roundTrip)
	before := p.path().CC.Threshold()
	p.userSends(1, oneShot)
	p.wantData("the only transmission", 1)
	within(p, "it is given up ahead of T3-rtx", p.waitForOutput(), 0, rto-1)
	p.want("in place of a probe", forwardTSN(1, skip(0, 0)))
	p.wait(roundTrip)
	p.sends(sack(1))
	within(p, "ssthresh (RFC 3758 3.5 F5)", p.path().CC.Threshold(), 0, before-1)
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

func TestSkipOfAMessageThatWasCutShortInterruptsItsDelivery(t *testing.T) {
	p := newPeer(t, bothRFC3758, receiveBuffer(smallBuffer)).established()
	p.sendsEach(data(1).sized(10_000).fragments(1000)[:6]...)
	p.userReads(largeBuffer)
	p.takePackets()
	p.sendsEach(forwardTSN(6, skip(0, 0)))
	_, info := p.userReads(largeBuffer)
	equal(p, "the user is told (RFC 3758 3.6)", info.Interrupted, true)
}

func TestWindowProbeThatWasNotRefusedCountsAsATransmission(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.hasInFlight(1, 100).sends(sack(1).offering(0))
		p.userSends(1, oneShot)
		p.waitForOutput()
		p.wantData("a probe, which is lost", 2)
		p.sends(sack(1))
		p.waitForOutput()
		p.want("it may not be sent again (draft 4.2 B3)", forward(2, skip(0, 1)))
	})
}

func TestRequiredSupportFailsWhereNothingCouldBeAbandoned(t *testing.T) {
	p := newPeer(t, offers(assoc.RFC3758, 0, 7), requiresPartial, peerParams(unreliableStreams(0, 0))).in(assoc.CookieWait)
	p.sends(p.initAck())
	equal(p, "our INIT had no ranges (draft 4.1)", p.takeChunks()[0].kind(), wire.TypeAbort)
	equal(p, "what is lacking", p.a.Failure().Lacking, assoc.PartialReliability)
}

func TestReportOfOurParameterOutweighsThePeersOffer(t *testing.T) {
	report := param(wire.ParamUnrecognized, forwardTSNSupported)
	p := newPeer(t, offers(assoc.RFC3758, 0, 0), peerParams(listsForwardTSN, report)).established()
	p.hasInFlight(1, 100).after(rto).wantData("no FORWARD TSN (RFC 3758 3.3.3)", 1)
}

func TestSkipOfAnInterleavedMessageThatWasCutShortFreesItsStream(t *testing.T) {
	p := newPeer(t, bothInterleave, bothRFC3758).established()
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iForwardOf(1, 0, 0), p.iDataOf(2, iWhole, 0, 1, 0, 1))
	p.wantRead("the skip had no TSN of its own", "2")
	p.wantReceiverEmpty("nothing is left")
}

func TestShutdownAfterAnInterleavedMessageThatWasCutShortIsGraceful(t *testing.T) {
	p := newPeer(t, bothInterleave, bothRFC3758).established()
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(2, iWhole, 0, 1, 0, 1))
	p.sends(shutdown(0))
	p.want("RFC 9260 9.2", shutdownAck, sack(2))
	p.wantRead("what waited behind it is not lost", "2")
	p.sends(shutdownComplete)
	p.wantGracefulEnd("the peer abandoned the message (RFC 3758 3.5 A3)")
}
