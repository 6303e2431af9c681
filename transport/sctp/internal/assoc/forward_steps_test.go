package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestLongSkipGoesInStepsThatLinuxTakes(t *testing.T) {
	const linuxReach, lost = 4096, 5000
	p := newPeer(t, bothRFC3758).established()
	acked := 0
	for p.cwnd() < lost*wire.DataSize(1)+2*segment {
		p.userSends(p.cwnd()/segment+1, messageOf(fullPayload).on(reliableStream))
		for sent := p.takeChunks(); len(sent) > 0; sent = append(sent[1:], p.takeChunks()...) {
			acked = sent[0].tsn()
			p.sends(sack(acked))
		}
	}
	p.userSends(linuxReach-1, messageOf(1).retransmits(0))
	p.userSends(1, messageOf(fullPayload+1).retransmits(0))
	p.userSends(lost-linuxReach-1, messageOf(1).retransmits(0))
	equal(p, "the chunks in flight", len(p.takeChunks()), lost)

	p.after(rto).want("the step ends before a message that straddles the limit", forwardTSN(acked+linuxReach-1, skip(0, linuxReach-2)))
	p.sends(sack(acked + linuxReach - 1))
	p.want("the rest follows at once", forwardTSN(acked+lost, skip(0, lost-2)))
	p.sends(sack(acked + lost))
	p.wantSenderEmpty("all is skipped")
}
