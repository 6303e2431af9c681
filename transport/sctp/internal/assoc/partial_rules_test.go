package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestReportOfOurParameterLeavesTheAssociationReliable(t *testing.T) {
	p := newPeer(t, offers(assoc.RFC3758, 0, 0), peerParams(param(wire.ParamUnrecognized, forwardTSNSupported))).established()
	p.wantEvents("the user is told (RFC 3758 3.3.3)", assoc.Unsupported)
	p.hasInFlight(1, 100).after(rto).wantData("no FORWARD TSN", 1)
}

func TestForwardTSNGoesOnlyToAConfirmedAddress(t *testing.T) {
	p := newPeer(t, bothRFC3758, quickFailover, peerParams(addrParam(peerAddr2))).established()
	p.userSends(1, oneShot)
	p.wait(10 * rto)
	forwards := 0
	for _, out := range p.takePackets() {
		for _, c := range out.chunks {
			if c.is(wire.TypeForwardTSN) {
				equal(p, "though the primary times out (RFC 3758 3.5 C3)", out.to, peerAddr)
				forwards++
			}
		}
	}
	within(p, "FORWARD TSNs", forwards, 2, maxAssocRetransmits)
}

func TestMissReportsBehindTheAckPointAreIgnored(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSendsTogether(oneShot, reliableMessage, reliableMessage, reliableMessage)
		p.wantData("the first transmission", 1, 2, 3, 4)
		p.after(rto).want("TSN 1 is given up", forward(1, skip(0, 0)), data(2), data(3), data(4))
		for last := range uint16(3) {
			p.after(time.Millisecond).sends(sack(0, gap(2, 2+last)))
			p.want("only the skip is repeated (draft 4.2 C3)", forward(1, skip(0, 0)))
		}
		p.wantCount("fast retransmissions", &p.host.Stats.FastRetransmits, 0)
	})
}

func TestUnreliableMessageHasNoLessClaimToTheWindow(t *testing.T) {
	inEachDialect(t, func(p *peer, _ func(int, ...skipped) chunk) {
		unreliable, reliable := messageOf(fullPayload).retransmits(0), messageOf(fullPayload).on(reliableStream)
		p.userSendsTogether(unreliable, reliable, unreliable, reliable, unreliable)
		for i, c := range p.wantData("one TSN space and one window (draft 3)", 1, 2, 3) {
			equal(p, "the order of writing", c.stream(), uint16(i%2*reliableStream))
		}
	})
}
