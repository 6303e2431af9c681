package assoc_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

func quickFailover(p *peer)     { p.cfg.QuickFailover = true }
func permanentFailover(p *peer) { p.cfg.PermanentFailover = true }

// newTwoPathPeer returns a peer whose second address is confirmed.
func newTwoPathPeer(t *testing.T, options ...option) *peer {
	t.Helper()
	p, probe := newDualHomedPeer(t, options...)
	p.confirms(peerAddr2, probe)
	return p
}

// wantNewDataTo has the user send the message that gets the given TSN.
func (p *peer) wantNewDataTo(to netip.Addr, why string, tsn int) {
	p.t.Helper()
	p.userSends(1, messageOf(100))
	p.wantTo(to, why, data(tsn))
}

// losesOnPrimary lets a message time out, and acknowledges it on the second
// path. It returns the probe of the primary, if heartbeats are on.
func (p *peer) losesOnPrimary(tsn int) (probe chunk) {
	p.t.Helper()
	p.wantNewDataTo(peerAddr, "the primary is in use (RFC 9260 6.4)", tsn)
	p.after(p.path().RTT.RTO())
	if p.cfg.HeartbeatInterval >= 0 {
		probe = p.wantTo(peerAddr, "a suspect path is probed at once (RFC 7829 3.2 rule 6)", heartbeat).chunks[0]
	}
	p.wantTo(peerAddr2, "what timed out takes the other path (RFC 9260 6.4)", data(tsn))
	p.sendsFrom(peerAddr2, sack(tsn))
	return probe
}

// waitForProbeOf answers the heartbeats to other addresses meanwhile.
func (p *peer) waitForProbeOf(addr netip.Addr) time.Duration {
	p.t.Helper()
	start := p.now
	for probed := false; !probed; {
		p.waitForOutput()
		for _, out := range p.takePackets() {
			if out.to == addr {
				probed = true
			} else {
				p.sendsFrom(out.to, answerTo(out.chunks[0]))
			}
		}
	}
	return p.now.Sub(start)
}

func TestFirstTimeoutMovesTrafficUntilThePrimaryAnswers(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover, heartbeats)
	probe := p.losesOnPrimary(1)
	p.wantPathEvent("RFC 7829 3.2 rules 2 and 12", peerAddr, path.Suspect)
	p.wantNewDataTo(peerAddr2, "rule 3", 2)
	p.sends(answerTo(probe))
	p.wantPathEvent("rule 7", peerAddr, path.Active)
	equal(p, "errors", p.path().Errors, 0)
	p.wantNewDataTo(peerAddr, "traffic goes back (RFC 7829 5)", 3)
}

func TestSuspectPathIsProbedEachRTOUntilItIsDown(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover, heartbeats)
	p.losesOnPrimary(1)
	for timeouts := 1; timeouts < maxPathRetransmits; timeouts++ {
		equal(p, "RFC 7829 3.2 rules 5 and 6", p.waitForProbeOf(peerAddr), backedOff(timeouts))
	}
	p.wantPathEvent("so far", peerAddr, path.Suspect)
	within(p, "then at the usual rate (rule 8)", p.waitForProbeOf(peerAddr), heartbeatInterval+rtoMax/2, heartbeatInterval+3*rtoMax/2)
	p.wantPathEvent("rule 8", peerAddr, path.Down)
}

func TestSuspectPathIsNotProbedWithHeartbeatsOff(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover)
	p.losesOnPrimary(1)
	p.wantSilenceFor(time.Hour, "RFC 7829 3.2 rule 5")
	p.wantNewDataTo(peerAddr2, "so traffic stays away", 2)
}

func TestLostHeartbeatMakesAnIdlePathSuspect(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover, heartbeats)
	p.waitForProbeOf(peerAddr)
	equal(p, "the next probe", p.waitForProbeOf(peerAddr), rto)
	p.wantPathEvent("RFC 7829 3.2 rule 2", peerAddr, path.Suspect)
	p.wantNewDataTo(peerAddr2, "no message waits for a timeout", 1)
}

func TestOnlyPathIsNeverSuspect(t *testing.T) {
	p := newPeer(t, quickFailover, heartbeats).established().hasInFlight(1, 100)
	for timeouts := range 2 {
		p.after(backedOff(timeouts)).wantAll("there is nowhere else to go", heartbeat, data(1))
	}
	p.wantEvents("nor anything to report")
}

func TestWhichSackRevivesASuspectPath(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover).hasInFlight(1, 100)
	p.after(rto).wantTo(peerAddr2, "RFC 7829 3.2 rule 3", data(1))
	last := p.after(rto).want("both are suspect (rule 4)", data(1)).to
	p.sendsFrom(last, sack(1))
	equal(p, "either path may have carried it (rule 9)", p.pathTo(last).State, path.Suspect)

	p.wantNewDataTo(peerAddr2, "rule 4", 2)
	p.sends(sack(2))
	equal(p, "the way back is not shown to work", p.pathTo(peerAddr2).State, path.Suspect)
	p.wantNewDataTo(peerAddr2, "rule 4", 3)
	p.sendsFrom(peerAddr2, sack(3))
	equal(p, "rule 10", p.pathTo(peerAddr2).State, path.Active)
	equal(p, "errors", p.pathTo(peerAddr2).Errors, 0)
}

func TestPathsThatAllFailTakeTurnsUntilTheRetryLimit(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover, func(p *peer) { p.cfg.MaxPathRetransmits = 2 }).hasInFlight(1, 100)
	for timeouts := range maxAssocRetransmits {
		to := []netip.Addr{peerAddr2, peerAddr}[timeouts%2]
		p.after(backedOff(timeouts/2)).wantTo(to, "the one with fewer errors, even if down (RFC 7829 4.1)", data(1))
	}
	equal(p, "being chosen changes no state", p.path().State, path.Down)
	p.waitForOutput()
	equal(p, "undelivered messages", p.wantTimeout("RFC 9260 8.1").Messages, 1)
}

func TestWithoutQuickFailoverThePrimaryIsKeptUntilItIsDown(t *testing.T) {
	p := newTwoPathPeer(t)
	for tsn := 1; tsn <= maxPathRetransmits+1; tsn++ {
		p.wantEvents("the limit is not passed yet (RFC 9260 8.2)")
		p.losesOnPrimary(tsn)
	}
	p.wantPathEvent("RFC 9260 8.2", peerAddr, path.Down)
	p.wantNewDataTo(peerAddr2, "RFC 9260 6.4.1", maxPathRetransmits+2)
}

func TestPermanentFailoverChangesThePrimary(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover, permanentFailover, heartbeats)
	probe := p.losesOnPrimary(1)
	promoted := p.wantEvents("RFC 7829 5", assoc.PathChanged, assoc.PathChanged)[1]
	equal(p, "the event", promoted.Addr == peerAddr2 && promoted.Primary, true)
	p.sends(answerTo(probe))
	p.wantPathEvent("the old primary recovers", peerAddr, path.Active)
	p.wantNewDataTo(peerAddr2, "and is not gone back to", 2)
}

func TestEachPathHasItsOwnCongestionWindow(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover)
	initial := p.cwnd()
	p.losesOnPrimary(1)
	equal(p, "the path that timed out (RFC 9260 7.2.3)", p.cwnd(), segment)
	equal(p, "the other (RFC 9260 7.2)", p.pathTo(peerAddr2).CC.Window(), initial)
	equal(p, "bytes in flight (RFC 9260 6.4)", p.path().Flight+p.pathTo(peerAddr2).Flight, 0)
}

func TestSackAvoidsAFailingPath(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover)
	p.losesOnPrimary(1)
	p.sends(data(1))
	p.wantTo(peerAddr2, "the primary may work inbound only", sack(1))
}

func TestWindowUpdateAvoidsAFailingPath(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover, receiveBuffer(smallBuffer))
	p.sendsEach(kilobytes(1, 8)...)
	p.wait(sackDelay)
	p.takePackets()
	p.losesOnPrimary(1)
	p.user(p.a.CloseRead)
	p.wantTo(peerAddr2, "the path has failed since the last DATA came", sack(8))
}

func TestRepeatedDataMovesTheSack(t *testing.T) {
	p := newTwoPathPeer(t)
	p.sends(data(1))
	p.wantTo(peerAddr, "RFC 9260 6.4", sack(1))
	p.after(rto).sends(data(1))
	p.wantTo(peerAddr2, "the way back may be broken (RFC 9260 6.4)", sack(1, duplicate(1)))
}

func TestShutdownIsRepeatedOnAnotherPath(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover)
	p.userShutsDown()
	p.wantTo(peerAddr, "RFC 9260 9.2", shutdown(0))
	p.after(rto).wantTo(peerAddr2, "RFC 9260 6.4", shutdown(0))
	p.sendsFrom(peerAddr2, shutdownAck)
	p.wantTo(peerAddr2, "RFC 9260 6.4", shutdownComplete)
	p.wantGracefulEnd("RFC 9260 9.2")
}

func TestChosenPrimaryWaitsForItsConfirmation(t *testing.T) {
	p, probe := newDualHomedPeer(t)
	equal(p, "the address is the peer's", p.a.SetPrimary(peerAddr2), true)
	p.wantPathEvent("it is the primary now", peerAddr2, path.Unconfirmed)
	p.wantNewDataTo(peerAddr, "RFC 9260 5.4", 1)
	p.confirms(peerAddr2, probe)
	p.wantNewDataTo(peerAddr2, "RFC 9260 6.4", 2)
}

func TestFlightLostBeforeAFailoverReducesTheWindow(t *testing.T) {
	p := newTwoPathPeer(t, timed, quickFailover).hasInFlight(1, 100)
	p.answers(sack(1))
	p.userSends(4, messageOf(fullPayload))
	p.wantData("the initial window", 2, 3, 4)
	p.after(2*pathDelay).wantTo(peerAddr, "the probe is new data", data(5))
	p.wait(probeAnswer)
	p.wantPathEvent("the whole flight is lost", peerAddr, path.Suspect)
	equal(p, "the other path delivers it", len(p.acknowledgesAll()), 4)
	within(p, "the window that traffic will return to (RFC 9438 4.6)", p.cwnd(), segment, reducedOnce)
}
