package assoc_test

import (
	"testing"
	"time"
)

func TestWindowIsSpreadOverTheRoundTrip(t *testing.T) {
	const roundTrip = 120 * time.Millisecond
	p := newPeer(t, timed).establishedOver(roundTrip).hasInFlight(3, fullPayload)
	p.after(roundTrip).sends(sack(3))
	equal(p, "slow start", p.cwnd(), 6*segment)
	p.userSends(10, messageOf(fullPayload))
	p.wantData("Max.Burst packets go together", 4, 5, 6, 7)
	p.after(roundTrip/12).wantData("then two windows per round trip", 8)
	p.after(roundTrip/12).wantData("then two windows per round trip", 9)
	p.wantSilenceFor(roundTrip, "the window is full")
}

func TestPlainRulesNeitherPaceNorProbe(t *testing.T) {
	const roundTrip = 120 * time.Millisecond
	p := newPeer(t).establishedOver(roundTrip).hasInFlight(3, fullPayload)
	p.after(roundTrip).sends(sack(3))
	p.userSends(4, messageOf(fullPayload))
	p.wantData("the window goes at once", 4, 5, 6, 7)
	p.after(roundTrip).sends(sack(3, gap(2, 2)))
	p.after(rto-roundTrip).wantData("one miss leaves it to T3-rtx (RFC 9260 6.3.3)", 4)
}

func TestLateTimerDoesNotLowerThePace(t *testing.T) {
	const roundTrip = 120 * time.Millisecond
	p := newPeer(t, timed).establishedOver(roundTrip).hasInFlight(3, fullPayload)
	p.after(roundTrip).sends(sack(3))
	p.userSends(10, messageOf(fullPayload))
	p.wantData("Max.Burst packets go together", 4, 5, 6, 7)
	p.a.Tick(p.now.Add(roundTrip / 2))
	p.now = p.now.Add(roundTrip / 2)
	p.userSends(1, messageOf(fullPayload))
	p.wantData("what was due meanwhile", 8, 9)
	p.sends(sack(9))
	if sent := len(p.takeChunks()); sent != 4 {
		t.Errorf("%d packets follow, want Max.Burst", sent)
	}
}
