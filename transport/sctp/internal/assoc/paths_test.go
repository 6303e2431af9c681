package assoc_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// newDualHomedPeer returns a peer that has listed a second address, and the
// probe that the engine sent there.
func newDualHomedPeer(t *testing.T, options ...option) (p *peer, probe chunk) {
	t.Helper()
	p = newPeer(t, append(options, peerParams(addrParam(peerAddr2)))...).accepted()
	p.wait(0)
	return p, p.wantTo(peerAddr2, "a listed address is verified (RFC 9260 5.4)", heartbeat).chunks[0]
}

func (p *peer) confirms(addr netip.Addr, probe chunk) {
	p.t.Helper()
	p.sendsFrom(addr, answerTo(probe))
	p.wantPathEvent("the nonce came back (RFC 9260 5.4)", addr, path.Active)
}

func TestUnconfirmedAddressGetsOnlyHeartbeats(t *testing.T) {
	p, _ := newDualHomedPeer(t)
	p.sendsFrom(peerAddr2, data(1))
	p.wantTo(peerAddr, "a packet from it proves nothing (RFC 9260 5.4)", sack(1))
	p.sendsFrom(peerAddr2, heartbeat)
	p.wantTo(peerAddr2, "but a HEARTBEAT ACK goes to the source (RFC 9260 3.3.6)", heartbeatAck)

	// The checks on every packet see to it that no DATA takes the second path.
	p.hasInFlight(1, 100).wait(20 * rtoMax)
	p.takePackets()
	p.wantFailure("it is no way out when the first path fails", assoc.TimedOut)
}

func TestNonceOfOnePathDoesNotConfirmAnother(t *testing.T) {
	victim := netip.MustParseAddr("203.0.113.9")
	p := newPeer(t, peerParams(addrParam(peerAddr2), addrParam(victim))).accepted()
	probe, _ := p.nextHeartbeat()
	p.wantSilence("HB.Max.Burst is 1 (RFC 9260 5.4)")
	p.sendsFrom(victim, answerTo(probe).patched(len(probe)-8, victim.AsSlice()...))
	equal(p, "RFC 9260 5.4", p.pathTo(victim).State, path.Unconfirmed)
}

func TestSilentSecondAddressDoesNotEndTheAssociation(t *testing.T) {
	p, _ := newDualHomedPeer(t, func(p *peer) { p.cfg.MaxAssocRetransmits = 2 })
	for range maxAssocRetransmits / 2 {
		p.nextHeartbeat()
	}
	p.wantSilenceFor(time.Hour, "with heartbeats off, verification ends at the path's limit")
	p.wantWorking("its probes are not the association's errors (RFC 9260 5.4, 8.1)")
}

func TestErrorCountOfAPathThatIsDownStops(t *testing.T) {
	p, probe := newDualHomedPeer(t, heartbeats)
	p.confirms(peerAddr2, probe)
	for lost := 0; lost < 3*maxAssocRetransmits; {
		p.waitForOutput()
		for _, out := range p.takePackets() {
			if out.to == peerAddr {
				p.sends(answerTo(out.chunks[0]))
			} else {
				lost++
			}
		}
	}
	p.wantPathEvent("only the path fails (RFC 9260 8.1, 8.2)", peerAddr2, path.Down)
	equal(p, "it is still probed but no longer counted (RFC 9260 8.3)", p.pathTo(peerAddr2).Errors, maxPathRetransmits+1)
}

func TestTimeoutRetransmitsOnAnotherPath(t *testing.T) {
	p, probe := newDualHomedPeer(t)
	p.confirms(peerAddr2, probe)
	p.userSends(1, messageOf(100))
	p.wantTo(peerAddr, "new data takes the primary (RFC 9260 6.4)", data(1))
	p.after(rto).wantTo(peerAddr2, "what timed out does not", data(1))
	equal(p, "the first path backs off", p.path().RTT.RTO(), 2*rto)
	equal(p, "the second does not (RFC 9260 6.3.3)", p.pathTo(peerAddr2).RTT.RTO(), rto)
}

func TestAnswersGoWhereTheQuestionCameFrom(t *testing.T) {
	p, probe := newDualHomedPeer(t)
	p.confirms(peerAddr2, probe)
	p.sendsFrom(peerAddr2, data(1))
	p.wantTo(peerAddr2, "RFC 9260 6.7", sack(1))
	p.sendsFrom(peerAddr2, shutdown(0))
	p.wantTo(peerAddr2, "RFC 9260 6.4", shutdownAck)
}

func TestCookieEchoDoesNotConfirmItsSource(t *testing.T) {
	p := newPeer(t, peerLists(peerAddr2)).listening()
	p.sendsFrom(peerAddr2, p.fetchesCookie(), data(1))
	p.wantTo(peerAddr, "where the INIT ACK went (RFC 9260 5.4 rule 2)", cookieAck, sack(1))
	equal(p, "RFC 9260 5.4 rule 3", p.pathTo(peerAddr2).State, path.Unconfirmed)
}

func TestVerificationSlowsToTheHeartbeatRate(t *testing.T) {
	p, _ := newDualHomedPeer(t, heartbeats, func(p *peer) { p.cfg.RTO.Max = rto })
	for range maxPathRetransmits {
		p.after(rto).wantTo(peerAddr2, "one probe in each RTO (RFC 9260 5.4)", heartbeat)
	}
	last := p.now
	p.waitForOutput()
	p.sends(answerTo(p.wantTo(peerAddr, "the idle primary's turn", heartbeat).chunks[0]))
	p.waitForOutput()
	p.wantTo(peerAddr2, "the path has become inactive", heartbeat)
	p.wantHeartbeatPeriod(p.now.Sub(last), rto)
}

func TestOldPathKeepsItsTimerAfterASwitch(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(1, 100)
	p.after(rto / 4).a.SetPrimary(peerAddr2)
	p.wantNewDataTo(peerAddr2, "RFC 9260 6.4", 2)
	equal(p, "the new path starts its own (RFC 9260 6.3.3 F1)", p.pathTo(peerAddr2).T3, p.now.Add(rto))
	p.after(rto*3/4).wantTo(peerAddr2, "only what took the old path times out (F1)", data(1))
}

func TestSackGrowsTheWindowOfThePathThatCarriedTheData(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(3, fullPayload)
	p.a.SetPrimary(peerAddr2)
	p.userSends(3, messageOf(fullPayload))
	p.wantData("the other path starts with its own window (RFC 9260 7.1)", 4, 5, 6)
	p.sendsFrom(peerAddr2, sack(3))
	equal(p, "wherever the SACK comes from (RFC 9260 7.2.1)", p.cwnd(), initialWindow+segment)
	equal(p, "the other path", p.pathTo(peerAddr2).CC.Window(), initialWindow)
}

func TestFasterPathCausesNoMissIndications(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(1, 100)
	p.a.SetPrimary(peerAddr2)
	p.userSends(3, messageOf(100))
	p.wantData("these overtake the first", 2, 3, 4)
	p.reportsMissing(1, 3)
	p.wantSilence("nothing later has arrived by its own path")
}
