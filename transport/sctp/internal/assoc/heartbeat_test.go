package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// nextHeartbeat waits for the engine's next packet, which must be a HEARTBEAT.
func (p *peer) nextHeartbeat() (probe chunk, waited time.Duration) {
	p.t.Helper()
	waited = p.waitForOutput()
	return p.want("an idle path is probed (RFC 9260 8.3)", heartbeat).chunks[0], waited
}

func (p *peer) wantHeartbeatPeriod(waited, rto time.Duration) {
	p.t.Helper()
	within(p, "HB.interval plus the RTO, give or take half of it (RFC 9260 8.3)",
		waited, heartbeatInterval+rto/2, heartbeatInterval+rto*3/2)
}

func TestHeartbeatIsEchoedWhole(t *testing.T) {
	p := newPeer(t).established()
	probe := newChunk(wire.TypeHeartbeat, 0, join(param(wire.ParamHeartbeatInfo, pattern(7)), param(0x8abc, pattern(2))))
	p.sends(probe)
	p.wantExactly("with any other parameters (RFC 9260 8.3)", answerTo(probe))
}

func TestIdlePathIsProbedWithJitter(t *testing.T) {
	p := newPeer(t, heartbeats).established()
	periods := map[time.Duration]bool{}
	for range 30 {
		probe, waited := p.nextHeartbeat()
		p.wantHeartbeatPeriod(waited, rto)
		periods[waited] = true
		p.sends(answerTo(probe))
	}
	within(p, "different periods", len(periods), 20, 30)
	p.wantEvents("all is well")
}

func TestBusyPathIsNotProbed(t *testing.T) {
	p := newPeer(t, heartbeats).established()
	for _, tsn := range span(1, 10) {
		p.after(heartbeatInterval*2/3).userSends(1, messageOf(10))
		p.wantData("DATA shows that the path works (RFC 9260 8.3)", tsn)
		p.sends(sack(tsn))
	}
	_, waited := p.nextHeartbeat()
	p.wantHeartbeatPeriod(waited, rto)
}

func TestHeartbeatThatWasGivenUpIsNotTimed(t *testing.T) {
	p := newPeer(t, heartbeats).accepted()
	held, _ := p.nextHeartbeat()
	fresh, _ := p.nextHeartbeat()
	p.after(40 * time.Millisecond).sends(answerTo(held))
	p.sends(answerTo(fresh))
	p.wantSRTT("the first was held up by an outage", 40*time.Millisecond)
}

func TestHeartbeatMeasuresTheRoundTrip(t *testing.T) {
	p := newPeer(t, heartbeats).accepted()
	probe, _ := p.nextHeartbeat()
	p.after(40 * time.Millisecond).sends(answerTo(probe))
	p.wantSRTT("RFC 9260 8.3", 40*time.Millisecond)
}

func TestPeerVanishesFromIdleAssociation(t *testing.T) {
	p := newPeer(t, heartbeats).established()
	for unanswered := range maxAssocRetransmits + 1 {
		_, waited := p.nextHeartbeat()
		p.wantHeartbeatPeriod(waited, backedOff(unanswered))
		equal(p, "the path is down (RFC 9260 8.2)", p.path().State == path.Down, unanswered > maxPathRetransmits)
	}
	p.after(rtoMax).wantTimeout("the last one too has an RTO to be answered in (RFC 9260 8.1)")
}

func TestHeartbeatAckClearsTheErrorCounts(t *testing.T) {
	p := newPeer(t, heartbeats).established()
	for range 3 {
		var probe chunk
		for range maxAssocRetransmits + 1 {
			probe, _ = p.nextHeartbeat()
		}
		p.wantPathEvent("RFC 9260 8.2", peerAddr, path.Down)
		p.sends(answerTo(probe))
		p.wantPathEvent("RFC 9260 8.3", peerAddr, path.Active)
	}
}

func TestHeartbeatAckDoesNotExcuseLostData(t *testing.T) {
	p := newPeer(t, heartbeats).established()
	p.hasInFlight(1, fullPayload)
	start := p.now
	p.runs(time.Hour, func(out packet) {
		if out.chunks[0].is(wire.TypeHeartbeat) { // the path passes only small packets
			p.serves(out)
		}
	})
	p.wantFailure("the count stands while DATA is outstanding (RFC 9260 8.1)", assoc.TimedOut)
	p.wantCount("timeouts", &p.host.Stats.Timeouts, maxAssocRetransmits+1)
	within(p, "and so does the back-off", p.now.Sub(start), 4*time.Minute, 7*time.Minute)
}

func TestForgedHeartbeatAckIsIgnored(t *testing.T) {
	p := newPeer(t, heartbeats).accepted()
	probe, _ := p.nextHeartbeat()
	answer := answerTo(probe)
	p.wait(time.Millisecond)
	const nonce, sendingTime, address = 8, 16, 28
	for _, offset := range []int{nonce, sendingTime, address} {
		p.sends(answer.patched(offset, answer[offset]^0x40))
	}
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 3)
	p.wait(rto)
	equal(p, "the probe counts as unanswered (RFC 9260 5.4)", p.path().Errors, 1)
}

func TestHeartbeatsCanBeTurnedOff(t *testing.T) {
	newPeer(t).established().wantSilenceFor(24*time.Hour, "RFC 9260 8.3 A")
}

func TestHeartbeatsStopWithShutdown(t *testing.T) {
	for state, repeated := range map[assoc.State]chunk{assoc.ShutdownSent: shutdown(0), assoc.ShutdownAckSent: shutdownAck} {
		newPeer(t, heartbeats).in(state).wantRepeated("and nothing else (RFC 9260 8.3)", 8, repeated)
	}
}

func TestHeartbeatEndsABackOffThatRetransmissionsKeepUp(t *testing.T) {
	p := newPeer(t, heartbeats).accepted()
	probe, _ := p.nextHeartbeat()
	p.sends(answerTo(probe))
	p.hasInFlight(20, 10)
	// The peer takes one chunk at each timeout, and so gives no sample.
	taken, timeouts := 0, p.host.Stats.Timeouts.Load()
	p.runs(5*time.Minute, func(out packet) {
		if out.chunks[0].is(wire.TypeHeartbeat) {
			p.serves(out)
		} else if now := p.host.Stats.Timeouts.Load(); now > timeouts {
			taken, timeouts = taken+1, now
			p.sends(sack(taken))
		}
	})
	equal(p, "chunks taken, which at RTO.Max would need 15 minutes (RFC 9260 8.3)", taken, 20)
}
