package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

func TestAnswerToAnAbandonedProbeExcusesOneTimeoutOnly(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sends(sack(0).offering(500))
	p.userSends(1, messageOf(1000).lasts(rto/2))
	p.wantData("it overflows the window", 1)
	p.sends(sack(0).offering(500))
	p.waitForOutput()
	p.want("it has expired", forwardTSN(1, skip(0, 0)))
	p.userSends(1, messageOf(100))
	p.wantData("this one fits, and so is no probe", 2)
	p.wait(time.Hour)
	p.takePackets()
	p.wantFailure("the peer has been silent since (RFC 9260 8.1)", assoc.TimedOut)
}
