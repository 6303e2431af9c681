package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

func TestDataRepeatsACookieWhoseTimerLostINITsBackedOff(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	for range 3 {
		p.waitForOutput()
		p.wantInit("the INIT was lost")
	}
	p.sends(p.initAck())
	p.want("the first COOKIE ECHO", anyCookieEcho)
	p.wantSilenceFor(rto, "its timer has the INIT's back-off")
	p.sends(data(1))
	p.want("the peer is established, and would give up first", anyCookieEcho)
}
