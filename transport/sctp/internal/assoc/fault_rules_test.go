package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

func TestSackClearsTheErrorsOfTheLastPathTaken(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(1, 100)
	p.after(rto).wantTo(peerAddr2, "RFC 9260 6.4", data(1))
	p.after(rto).wantTo(peerAddr, "RFC 9260 6.4", data(1))
	p.sendsFrom(peerAddr2, sack(1))
	equal(p, "where the chunk was last sent (RFC 9260 8.2)", p.path().Errors, 0)
	equal(p, "where the SACK came from", p.pathTo(peerAddr2).Errors, 1)
}

func TestGapBlockClearsTheAssociationsErrors(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 1000)
	p.wantRepeated("RFC 9260 6.3.3", maxAssocRetransmits, data(1))
	p.sends(sack(0, gap(2, 2)))
	p.after(rtoMax).wantData("any chunk that is acknowledged counts (RFC 9260 8.1)", 1)
}

func TestGoodCookieBundledWithAnAbortIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	p.sends(p.fetchesCookie(), abort())
	p.wantSilence("rule 2 comes before rule 4 (RFC 9260 8.4)")
	p.wantState("RFC 9260 8.4", assoc.Closed)
	equal(p, "an association was made", p.a != nil, false)
}
