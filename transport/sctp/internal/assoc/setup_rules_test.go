package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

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

func TestInitAckWithoutAddressesLeavesOnlyItsSource(t *testing.T) {
	p := newPeer(t).dialedAtBoth()
	p.sendsFrom(peerAddr2, p.initAck())
	p.wantTo(peerAddr2, "RFC 9260 3.3.3", anyCookieEcho)
	equalSlices(p, "whatever the user gave (RFC 9260 5.1.2 A)", p.a.Paths().Addrs(), peerAddr2)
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
