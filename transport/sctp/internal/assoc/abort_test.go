package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestUserAborts(t *testing.T) {
	inEach(t, liveStates, func(p *peer, state assoc.State) {
		p.user(func() { p.a.Abort([]byte("enough")) })
		if state != assoc.CookieWait { // there the peer has no state, and its tag is unknown
			p.wantExactly("RFC 9260 9.1, 3.3.10.12", abort(cause(wire.CauseUserAbort, []byte("enough"))))
		}
		p.wantFailure("RFC 9260 9.1", assoc.Aborted)
	})
}

func TestAbortTravelsAlone(t *testing.T) {
	p := newPeer(t, mtu(576)).receiving()
	p.sends(data(2))
	equal(p, "a write just before", p.write(messageOf(10)), assoc.NoRefusal)
	p.user(func() { p.a.Abort(pattern(70_000)) })
	p.want("without the DATA, its reason cut to fit (RFC 9260 9.1)", abort(justCode(wire.CauseUserAbort)))
	p.wantEvents("the message comes back", assoc.Undelivered)
}

func TestPeerAborts(t *testing.T) {
	forEach(t, map[string][]item{
		"without a cause":  nil,
		"with a reason":    {cause(wire.CauseUserAbort, []byte("bye"))},
		"an unknown cause": {cause(0x3abc, pattern(5)), cause(0xfabc, nil)},
	}, func(p *peer, causes []item) {
		p.established().hasInFlight(2, 100).sendsEach(data(1), data(3))
		p.sends(abort(causes...))
		failure := p.wantFailure("RFC 9260 9.1", assoc.Reset)
		p.wantBytes("the user gets the causes", failure.Causes, join(causes...))
		equal(p, "messages not delivered", failure.Messages, 2)
		equal(p, "it passes for a clean end", p.a.PeerDone(), false)
		p.wantRead("what was ready can be read", "1")
	})
}

func TestAbortDuringHandshakeIsARefusal(t *testing.T) {
	inEach(t, liveStates[:2], func(p *peer, _ assoc.State) {
		p.sends(abort())
		p.wantFailure("RFC 9260 5.1", assoc.Refused)
	})
}

func TestPacketWithAbortIsNeverAnswered(t *testing.T) {
	forEach(t, map[string][]chunk{
		"HEARTBEAT before": {heartbeat, abort()},
		"HEARTBEAT after":  {abort(), heartbeat},
		"unknown chunk":    {newChunk(0xfd, 0), abort()},
		"empty DATA":       {data(1).sized(0), abort()},
		"SHUTDOWN":         {shutdown(0), abort()},
		"COOKIE ECHO":      {cookieEcho(pattern(100)), abort()},
	}, func(p *peer, chunks []chunk) {
		p.established().sends(chunks...)
		p.wantSilence("RFC 9260 9.1")
		p.wantFailure("the ABORT counts", assoc.Reset)
	})
}

func TestOnlyASackBeforeTheAbortCounts(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 100)
	p.sends(sack(1), abort(), sack(2))
	equal(p, "messages not delivered (RFC 9260 3.3.7)", p.wantFailure("RFC 9260 9.1", assoc.Reset).Messages, 1)
}

func TestLateCallsAfterTheEndDoNothing(t *testing.T) {
	p := newPeer(t, heartbeats, receiveBuffer(smallBuffer)).established().hasInFlight(1, 100)
	p.sendsEach(kilobytes(1, 7)...)
	p.sends(data(8)) // with this, T3 and the SACK and heartbeat timers all run
	p.sends(abort())
	p.wait(time.Hour)
	p.user(func() { p.a.Tick(p.now) })
	p.userReadsAll()
	p.userShutsDown()
	p.userCloses(time.Second)
	p.user(func() { p.a.Abort(nil) })
	p.wait(time.Hour)
	p.user(func() { p.a.Tick(p.now) })
	p.wantSilence("the association is gone")
	p.wantFailure("for its first reason", assoc.Reset)
}

func TestPeerErrorIsReportedAndNotFatal(t *testing.T) {
	p := newPeer(t).established()
	report := errorChunk(cause(0x3abc, pattern(3)), cause(wire.CauseInvalidStream, u32(9<<16)))
	p.sends(report)
	p.wantBytes("the causes", p.wantEvents("RFC 9260 11.2.6", assoc.PeerError)[0].Causes, report.value())
	p.sends(staleCookieError(1))
	p.wantEvents("a stale cookie is old news (RFC 9260 5.2.6)")
	p.wantWorking("RFC 9260 3.3.10")
}

func TestIgnoredEventsDoNotPileUp(t *testing.T) {
	const sent = 1000
	p := newPeer(t).established()
	for range sent {
		p.sends(errorChunk(cause(wire.CauseProtocolViolation, pattern(1400))))
	}
	kept, size := 0, 0
	for e, ok := p.a.NextEvent(); ok; e, ok = p.a.NextEvent() {
		kept, size = kept+1, size+len(e.Causes)
	}
	within(p, "bytes kept", size, 1, 64<<10)
	equal(p, "the others are counted", int(p.a.DroppedEvents()), sent-kept)
}
