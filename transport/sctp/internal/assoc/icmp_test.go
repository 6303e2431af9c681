package assoc_test

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

func (p *peer) hasNoSCTP() { p.user(func() { p.a.ProtocolUnreachable(p.now, p.addr) }) }

func (p *peer) isUnreachableAt(addr netip.Addr) { p.user(func() { p.a.Unreachable(p.now, addr) }) }

func TestProtocolUnreachableDuringABurstGivesThePeerOneRTO(t *testing.T) {
	const burst = 20
	t.Run("it answers", func(t *testing.T) {
		p := newPeer(t).established().hasInFlight(burst, 100)
		p.hasNoSCTP()
		p.after(rto - 1).sends(sack(burst))
		p.wantSilenceFor(rtoMax, "a raw socket had overflowed")
		p.wantState("the association stands", assoc.Established)
	})
	t.Run("it does not", func(t *testing.T) {
		p := newPeer(t).established().hasInFlight(burst, 100)
		p.hasNoSCTP()
		p.after(rto - 1).hasNoSCTP()
		p.wantState("until then", assoc.Established)
		p.wait(1)
		equal(p, "the user learns why", p.wantFailure("more reports buy no time", assoc.Reset).NoSCTP, true)
	})
}

func TestUnreachableMovesTrafficAtOnceButNeverEndsIt(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover).hasInFlight(1, 100)
	p.isUnreachableAt(peerAddr)
	p.wantTo(peerAddr2, "RFC 9260 10, ICMP9", data(1))
	p.wantPathEvent("ICMP9", peerAddr, path.Suspect)
	for range 2 * maxAssocRetransmits {
		p.isUnreachableAt(peerAddr2)
	}
	p.wantEvents("the last path is left to its timer")
	p.after(rto).wantData("RFC 9260 6.3.3", 1)
}

func TestPacketTooBigResendsAtOnceAndIsNotCongestion(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, fullPayload)
	cwnd := p.cwnd()
	report := func() { p.a.PacketTooBig(p.now, p.addr, 1400) }
	p.user(func() {
		report()
		p.mayFragment, p.mtu = true, 1400
	})
	p.wantData("RFC 9260 10, ICMP7", 1)
	equal(p, "the congestion window", p.cwnd(), cwnd)
	p.user(report)
	p.wantSilence("the same report again is no news")
}
