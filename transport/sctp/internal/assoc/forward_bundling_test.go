package assoc_test

import (
	"testing"
	"time"
)

func TestWaitingDataGoesWithTheForwardTSN(t *testing.T) {
	for name, lost := range map[string]message{
		"lifetime":          messageOf(1000).lasts(500 * time.Millisecond),
		"no retransmission": messageOf(1000).retransmits(0),
	} {
		t.Run(name, func(t *testing.T) {
			inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
				p.userSends(1, lost)
				p.userSends(2, messageOf(1000).on(reliableStream))
				p.wantData("the peer's window holds one", 1)
				p.after(rto).want("the abandoned message has left it (RFC 3758 3.5 A2, F2)", forward(1, skip(0, 0)), data(2))
				p.wantSilence("it is full again")
			}, peerWindow(1500))
		})
	}
}

func TestOnePacketOfWaitingDataFollowsATimeout(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSends(3, messageOf(fullPayload).retransmits(0))
	p.userSends(3, messageOf(fullPayload).retransmits(0).on(1))
	sent := len(p.takeChunks())
	within(p, "the congestion window holds some back", sent, 3, 4)
	p.after(rto)
	equal(p, "the first packet", p.takePackets()[0].chunks[0].kind(), forwardTSNType)
	equal(p, "a timeout leaves room for one packet (RFC 9260 7.2.3)", p.path().Flight, segment)
}
