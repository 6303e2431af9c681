package assoc_test

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

func TestCookieHidesAddressesThatAreNotAdvertised(t *testing.T) {
	p := newPeer(t, localAddrs(localAddr, localAddr2)).listening()
	p.cfg.Advertised = []netip.Addr{netip.MustParseAddr("203.0.113.1")}
	echo := p.fetchesCookie()
	for _, addr := range p.locals {
		equal(p, "the cookie shows "+addr.String()+" (RFC 9260 5.1.3)", bytes.Contains(echo, addr.AsSlice()), false)
	}
}

func TestBadInitAckIsRefusedAtItsSource(t *testing.T) {
	forEach(t, fatalFlaws, func(p *peer, f flaw) {
		p.remote = f.in(p.remote)
		p.dialedAtBoth().after(rto).wantTo(peerAddr2, "the first address is silent", anyInit)
		p.sendsFrom(peerAddr2, p.initAck())
		p.wantTo(peerAddr2, "RFC 9260 5.1.2 B, 6.4", abort(f.cause))
	})
}

func TestZeroInitiateTagIsDiscardedInEachState(t *testing.T) {
	inEach(t, liveStates, func(p *peer, _ assoc.State) {
		p.remote.tag = 0
		p.sends(p.init())
		p.wantSilence("RFC 9260 3.3.2")
	})
}
