package assoc_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var twoLinks = localAddrs(localAddr, localAddr2)

// verifiesSecondSource has the peer probe our second address, as it would at the start.
func (p *peer) verifiesSecondSource() *peer {
	p.t.Helper()
	p.sendsTo(localAddr2, heartbeat)
	p.wantFrom(localAddr2, "RFC 9260 6.4", heartbeatAck)
	return p
}

// triesSecondSource lets TSN 1 time out, and returns the probe from a source
// that the peer has never called.
func (p *peer) triesSecondSource() (probe chunk) {
	p.t.Helper()
	probe = p.hasInFlight(1, 100).after(rto).wantFrom(localAddr2, "RFC 9260 6.4.1", heartbeat).chunks[0]
	p.wantFrom(localAddr, "DATA stays with the source that has worked", data(1))
	return probe
}

func (p *peer) refusesAt(called netip.Addr, tag wire.Tag, c chunk) {
	p.t.Helper()
	in := p.packetOf(c)
	in.to, in.tag = called, tag
	p.delivers(in)
}

// refusals are the ways in which a packet from a source is turned away.
var refusals = map[string]func(*peer, netip.Addr){
	"ABORT": func(p *peer, source netip.Addr) { p.refusesAt(source, p.remote.tag, reflected(abort())) },
	"ICMP": func(p *peer, source netip.Addr) {
		p.user(func() { p.a.ProtocolUnreachable(p.now, source, p.addr, nil) })
	},
}

func TestAnswersLeaveFromTheAddressThatWasCalled(t *testing.T) {
	type exchange struct{ question, answer chunk }
	forEach(t, map[string]exchange{
		"HEARTBEAT":     {heartbeat, heartbeatAck},
		"DATA":          {data(2).with(wire.FlagImmediate), sack(2)},
		"unknown chunk": {newChunk(0x7f, 0), newChunk(wire.TypeError, 0, param(wire.ParamType(wire.CauseUnrecognizedChunk), newChunk(0x7f, 0)))},
		"SHUTDOWN":      {shutdown(0), shutdownAck},
	}, func(p *peer, x exchange) {
		twoLinks(p)
		p.accepted().sendsEach(data(1))
		p.sendsTo(localAddr2, x.question)
		p.wantFrom(localAddr2, "RFC 9260 6.4", x.answer)
		equal(p, "one packet does not move the path", p.path().Source, localAddr)
	})
}

func TestPathFollowsAPeerThatHasMoved(t *testing.T) {
	p := newPeer(t, twoLinks).accepted()
	p.sendsEach(data(1))
	p.after(rto).sendsTo(localAddr2, data(2).with(wire.FlagImmediate))
	probe := p.wantFrom(localAddr2, "the new pair is proven", heartbeat).chunks[0]
	p.wantFrom(localAddr2, "RFC 9260 6.4", sack(2))
	p.sendsTo(localAddr2, answerTo(probe))
	p.userSends(1, messageOf(100))
	p.wantFrom(localAddr2, "the first link may be dead", data(1))
	p.sendsTo(localAddr2, sack(1))
	p.wantSilenceFor(time.Hour, "and the path does not go back by itself")
}

func TestTimeoutMovesToASourceThatThePeerKnows(t *testing.T) {
	p := newPeer(t, twoLinks).established().verifiesSecondSource().hasInFlight(1, 100)
	old := p.after(rto).wantFrom(localAddr, "the old source may only have lost a packet", heartbeat).chunks[0]
	p.sendsTo(localAddr2, answerTo(p.takeProbeAndData(localAddr2)), sack(1))
	p.sends(answerTo(old))
	p.takePackets()
	equal(p, "the path goes back when the preferred source answers", p.path().Source, localAddr)
	p.wantEvents("the peer's address never failed")
}

func (p *peer) takeProbeAndData(source netip.Addr) (probe chunk) {
	p.t.Helper()
	probe = p.wantFrom(source, "a probe opens any firewall", heartbeat).chunks[0]
	p.wantFrom(source, "RFC 9260 6.4.1", data(1))
	return probe
}

func TestUnknownSourceTakesOverOnceItHasAnswered(t *testing.T) {
	p := newPeer(t, twoLinks).established()
	p.sendsTo(localAddr2, answerTo(p.triesSecondSource()))
	p.wantFrom(localAddr2, "without waiting for the next timeout", data(1))
	p.sendsTo(localAddr2, sack(1))
	refusals["ABORT"](p, localAddr)
	p.wantState("the old source is now the one on trial", assoc.Established)
	refusals["ABORT"](p, localAddr2)
	p.wantFailure("RFC 9260 8.5.1 B", assoc.Reset)
}

func TestRefusalOfATriedSourceRulesOutOnlyThatSource(t *testing.T) {
	forEach(t, refusals, func(p *peer, refuse func(*peer, netip.Addr)) {
		twoLinks(p)
		p.established().triesSecondSource()
		refuse(p, localAddr2)
		p.after(2*rto).wantFrom(localAddr, "and it is not tried again", data(1))
		p.sends(sack(1))
		p.wantSilenceFor(time.Hour, "nothing is left of the trial")
		p.wantState("the association stands", assoc.Established)
	})
}

func TestRefusalOfASourceThatHasJustTakenOver(t *testing.T) {
	forEach(t, refusals, func(p *peer, refuse func(*peer, netip.Addr)) {
		twoLinks(p)
		p.established().verifiesSecondSource().hasInFlight(1, 100)
		p.after(rto).wantFrom(localAddr, "RFC 9260 6.4.1", heartbeat)
		p.takeProbeAndData(localAddr2)
		refuse(p, localAddr2)
		p.wantFrom(localAddr, "back to the source that worked last", data(1))
		refusals["ABORT"](p, localAddr)
		p.wantFailure("whose refusal is the peer's", assoc.Reset)
	})
}

func TestRepeatedInitLeavesFromEverySource(t *testing.T) {
	p := newPeer(t, twoLinks).in(assoc.CookieWait)
	p.after(rto).wantFrom(localAddr2, "RFC 9260 6.4.1", anyInit)
	p.wantFrom(localAddr, "which takes no retry from the first", anyInit)
	p.sendsTo(localAddr2, p.initAck())
	p.wantFrom(localAddr2, "the cookie is for the source that got through", anyCookieEcho)
	p.sendsTo(localAddr2, cookieAck)
	p.sends(abort())
	p.wantState("a late refusal of the other INIT", assoc.Established)
	p.sendsTo(localAddr2, abort())
	p.wantFailure("RFC 9260 9.1", assoc.Reset)
}

func TestRefusedCopyOfTheInitDoesNotEndTheHandshake(t *testing.T) {
	p := newPeer(t, twoLinks).in(assoc.CookieWait)
	p.after(rto).wantAll("one from each source", anyInit, anyInit)
	p.sendsTo(localAddr2, abort())
	p.after(2*rto).wantFrom(localAddr, "only that source is ruled out", anyInit)
}

func TestRestartOverOurOtherLink(t *testing.T) {
	p := newPeer(t, twoLinks).accepted()
	p.reboots()
	p.sendsTo(localAddr2, p.init())
	_, echo := p.wantInitAck("RFC 9260 5.2.2")
	p.sendsTo(localAddr2, echo)
	p.wantFrom(localAddr2, "RFC 9260 5.2.4 A", cookieAck)
	p.userSends(1, messageOf(100))
	p.wantFrom(localAddr2, "the path starts where the peer called", data(1))
}

func TestRestartFromAnUnconfirmedAddressWaitsForTheOthersToFail(t *testing.T) {
	p, _ := newDualHomedPeer(t)
	p.wait(rtoMax)
	p.takePackets()
	p.reboots()
	p.sendsFrom(peerAddr2, p.init(addrParam(peerAddr)))
	p.wantTo(peerAddr, "the old peer is asked whether it lives", heartbeat)
	p.after(rto).sendsFrom(peerAddr2, p.init(addrParam(peerAddr)))
	_, echo := p.wantInitAck("it has not answered")
	p.sendsFrom(peerAddr2, echo)
	p.wantTo(peerAddr2, "RFC 9260 5.2.4 A", cookieAck)
	equal(p, "RFC 9260 5.4 rule 2", p.pathTo(peerAddr2).State, path.Active)
}

func TestShutdownEndsGracefullyIfOnlyARefusedSourceReachesThePeer(t *testing.T) {
	p := newPeer(t, twoLinks).in(assoc.ShutdownAckSent)
	p.after(rto).wantAll("RFC 9260 6.4.1", heartbeat, shutdownAck)
	refusals["ABORT"](p, localAddr2)
	p.wait(20 * rtoMax)
	p.takePackets()
	p.wantGracefulEnd("the peer had finished")
}

func TestPeerThatAlternatesCannotHoldOffTheTimeout(t *testing.T) {
	p := newPeer(t, twoLinks, heartbeats, quickFailover).accepted().hasInFlight(1, 100)
	for i := 0; p.state() != assoc.Closed; i++ {
		within(p, "packets until the retry limit", i, 0, 3000)
		p.sendsTo(p.locals[i%2], data(1))
		p.runs(150*time.Millisecond, func(packet) {})
	}
}

func TestPeersRetransmissionDoesNotMoveABusyPath(t *testing.T) {
	p := newPeer(t, twoLinks).accepted()
	p.userSends(100, messageOf(fullPayload))
	p.runs(sackDelay, p.serves)
	before := p.cwnd()
	p.sendsTo(localAddr2, data(1))
	p.wantFrom(localAddr2, "RFC 9260 6.4", sack(1))
	equal(p, "the congestion window", p.cwnd(), before)

	p.userSends(1, messageOf(100))
	p.runs(rto, p.serves)
	p.sendsTo(localAddr2, data(2))
	p.runs(rto, p.serves)
	equal(p, "but a peer that stays there does", p.path().Source, localAddr2)
}

func TestAbortCountsOnADialledAddressThatWasNeverProbed(t *testing.T) {
	p := newPeer(t, quickFailover, peerParams(addrParam(peerAddr2)))
	p.userConnects(peerAddr, peerAddr2)
	p.wantInit("RFC 9260 5.1 A")
	p.sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho)
	p.sends(cookieAck)
	p.losesOnPrimary(1)
	p.userSends(1, messageOf(100))
	p.replies(p.wantTo(peerAddr2, "RFC 7829 3.2", data(2)), p.remote.tag, reflected(abort()))
	p.wantFailure("the peer has answered there before", assoc.Reset)
}

func TestAbortCountsOnceThePairOfAnotherInitIsProven(t *testing.T) {
	p := newPeer(t, twoLinks).in(assoc.CookieWait)
	p.after(rto).wantAll("one from each source", anyInit, anyInit)
	p.sendsTo(localAddr2, p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho)
	p.sendsTo(localAddr2, cookieAck)
	p.runs(10*rto, p.serves)
	equal(p, "the path has gone back", p.path().Source, localAddr)
	p.sends(abort())
	p.wantFailure("RFC 9260 9.1", assoc.Reset)
}

func TestUnconfirmedAddressIsProbedFromOneOtherSourceAtATime(t *testing.T) {
	third := localAddr2.Next()
	p, _ := newDualHomedPeer(t, localAddrs(localAddr, localAddr2, third))
	for _, other := range []netip.Addr{localAddr2, third} {
		p.waitForOutput()
		p.wantFrom(other, "the usual source may be the wrong one", heartbeat)
		p.wantFrom(localAddr, "RFC 9260 5.4", heartbeat)
		p.wantSilence("it may be a bystander")
	}
}

func TestPeerThatFailsOverIsVerifiedAtOnce(t *testing.T) {
	p, _ := newDualHomedPeer(t)
	p.wait(2 * rtoMax)
	p.takePackets()
	p.hasInFlight(1, 100).after(rto).wantTo(peerAddr, "the only confirmed address", data(1))
	p.sendsFrom(peerAddr2, heartbeat)
	probe := p.wantTo(peerAddr2, "though its verification had been given up", heartbeat).chunks[0]
	p.want("RFC 9260 8.3", heartbeatAck)
	p.confirms(peerAddr2, probe)
}

func TestIdlePathThatIsDownStillTriesItsOtherSource(t *testing.T) {
	p := newPeer(t, twoLinks, heartbeats).established()
	p.runs(6*time.Minute, func(packet) {})
	equal(p, "RFC 9260 8.2", p.path().State, path.Down)
	p.runs(time.Hour, func(out packet) {
		if out.from == localAddr2 {
			p.serves(out)
		}
	})
	p.wantState("only the second link came back", assoc.Established)
}

func TestAbortCountsAfterACookieAckFromAnotherAddress(t *testing.T) {
	p := newPeer(t, heartbeats, quickFailover, peerParams(addrParam(peerAddr2))).in(assoc.CookieEchoed)
	p.sendsFrom(peerAddr2, cookieAck)
	p.runs(time.Second, p.serves)
	p.userSends(1, messageOf(100))
	p.runs(time.Second, p.serves)
	equal(p, "DATA on the first pair was acknowledged", p.a.Sender().Done(), true)
	p.sends(abort())
	p.wantState("RFC 9260 9.1", assoc.Closed)
}

// One COOKIE ECHO is lost. The second source's copy is answered, and so is its HEARTBEAT.
func TestAbortCountsOnASparePairThatHasAnswered(t *testing.T) {
	p := newPeer(t, twoLinks, heartbeats, quickFailover).in(assoc.CookieEchoed)
	p.wait(rto)
	p.takePackets()
	p.sends(cookieAck)
	p.sendsTo(localAddr2, cookieAck)
	p.verifiesSecondSource()
	p.sendsTo(localAddr2, abort())
	p.wantState("that pair has answered", assoc.Closed)
}

func TestRefusedSourceStopsProbingAnUnconfirmedAddress(t *testing.T) {
	p, _ := newDualHomedPeer(t, twoLinks)
	n := 0
	p.runs(40*time.Second, func(out packet) {
		if out.from == localAddr2 && out.to == peerAddr2 {
			n++
			p.replies(out, p.remote.tag, reflected(abort()))
		}
	})
	equal(p, "probes from a refused source", n, 1)
}
