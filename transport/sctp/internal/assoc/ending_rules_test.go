package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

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

func TestProtocolUnreachableCountsAsAnAbort(t *testing.T) {
	inEach(t, []assoc.State{assoc.CookieWait, assoc.CookieEchoed, assoc.Established}, func(p *peer, state assoc.State) {
		reason := assoc.Reset
		if state.Handshaking() {
			reason = assoc.Refused
		}
		p.hasNoSCTP()
		p.wantSilence("an ABORT is never answered (RFC 9260 9.1)")
		equal(p, "the user learns why", p.wantFailure("RFC 9260 10, ICMP8", reason).NoSCTP, true)
	})
}
