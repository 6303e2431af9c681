package assoc_test

import (
	"testing"
	"time"
)

func TestIgnoredForwardTSNIsNotBouncedOnAShortPath(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSendsTogether(oneShot.on(3))
	p.wantData("the only transmission", 1)
	p.after(rto).want("it is skipped", forwardTSN(1, skip(3, 0)))
	p.sends(sack(0))
	p.wantSilence("a round trip of no time is none")
	p.wait(time.Millisecond)
	p.sends(sack(0))
	p.want("RFC 3758 3.5 F2", forwardTSN(1, skip(3, 0)))
}
