package assoc_test

import (
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var farAhead = map[string]int{"70,000": 70_000, "2^20": 1 << 20, "2^31-2": math.MaxInt32 - 1}

func TestForwardTSNFarAheadIsNotBelieved(t *testing.T) {
	for name, ahead := range farAhead {
		t.Run(name, func(t *testing.T) {
			inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
				equal(p, "the cumulative TSN", p.sendsEach(forward(ahead)).tsn(), 0)
				p.wantCount("malformed chunks", &p.host.Stats.Malformed, 1)
				equal(p, "a copy proves nothing", p.sendsEach(forward(ahead)).tsn(), 0)
				p.sendsEach(data(1).with(wire.FlagImmediate))
				p.wantRead("real DATA is still new", "1")
				p.wait(rto)
				equal(p, "nor does a repeat, after DATA", p.sendsEach(forward(ahead)).tsn(), 1)
			})
			t.Run("interleaved", func(t *testing.T) {
				p := newPeer(t, bothInterleave, bothRFC3758).established()
				p.sendsEach(p.iForwardOf(ahead, 0, 0), p.iDataOf(1, iWhole, 0, 0, 0, 1))
				p.wantRead("real I-DATA is still new", "1")
			})
		})
	}
}

func TestForwardTSNBeyondASmallWindowIsNotBelieved(t *testing.T) {
	p := newPeer(t, bothRFC3758, receiveBuffer(smallBuffer)).established()
	equal(p, "more TSNs than bytes", p.sendsEach(forwardTSN(smallBuffer+1)).tsn(), 0)
	equal(p, "one byte each", p.sendsEach(forwardTSN(smallBuffer)).tsn(), smallBuffer)
}

func TestForwardTSNBeyondAnyWindowIsNeverBelieved(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	for range 5 {
		equal(p, "the cumulative TSN", p.sendsEach(forwardTSN(4*largeBuffer)).tsn(), 0)
		p.wait(rto)
	}
	p.sendsEach(data(1).with(wire.FlagImmediate))
	p.wantRead("real DATA is still new", "1")
}

// The sender has lost a window full of tiny messages, or numbered them unsent.
func TestLongSkipIsBelievedWhenRepeated(t *testing.T) {
	for _, buffer := range []int{smallBuffer, largeBuffer} {
		t.Run(strconv.Itoa(buffer), func(t *testing.T) {
			inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
				skipTo := func(tsn int) chunk { return forward(tsn, skip(0, uint16(tsn-1))) }
				p.sendsEach(skipTo(500_000))
				p.wait(200 * time.Millisecond)
				equal(p, "it has abandoned more since", p.sendsEach(skipTo(500_100)).tsn(), 500_100)
				p.sendsEach(data(500_101))
				p.wantRead("the stream goes on", "500101")
			}, receiveBuffer(buffer))
		})
	}
}

func TestLongSkipBehindReceivedDataIsBelievedAtOnce(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	equal(p, "the cumulative TSN", p.sendsEach(data(60_000), forwardTSN(120_000)).tsn(), 120_000)
}

func TestSkipOfOverHalfTheSequenceNumbersDoesNotStall(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sendsEach(forwardTSN(40_000, skip(0, 39_999)), data(40_002), data(40_001))
	p.wantRead("65,535 may be outstanding (RFC 9260 6.1)", "40001", "40002")
}

func TestSkipOfMoreMessagesThanTSNsIsNotBelieved(t *testing.T) {
	t.Run("SSN", func(t *testing.T) {
		p := newPeer(t, bothRFC3758).established()
		equal(p, "the cumulative TSN", p.sendsEach(forwardTSN(1, skip(0, 20_000))).tsn(), 0)
		p.sendsEach(data(1).with(wire.FlagImmediate))
		p.wantRead("the stream has not moved", "1")
	})
	for name, ahead := range farAhead {
		forEach(t, map[string]wire.Flags{"MID " + name: 0, "unordered MID " + name: wire.FlagUnordered}, func(p *peer, flags wire.Flags) {
			bothInterleave(p)
			bothRFC3758(p)
			forward := p.established().iForwardOf(1, 0, uint32(ahead))
			if flags != 0 {
				forward = forward.patched(11, 1)
			}
			p.sendsEach(forward, p.iDataOf(1, iWhole|flags, 0, 0, 0, 1), p.iDataOf(2, iWhole|flags, 0, 1, 0, 1))
			p.wantRead("the stream has not moved", "1", "2")
		})
	}
}

func TestLateForwardTSNDoesNotRenewADoubt(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sendsEach(forwardTSN(70_000))
	p.wait(rto)
	equal(p, "the cumulative TSN", p.sendsEach(forwardTSN(0, skip(0, 50)), forwardTSN(70_000)).tsn(), 70_000)
	p.wantCount("malformed chunks", &p.host.Stats.Malformed, 1)
}

func TestSkipOfMessagesWithoutTSNsIsBelievedWhenRepeated(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sendsEach(forwardTSN(1, skip(0, 9)), data(2).on(0, 10))
	p.wait(rto)
	p.sendsEach(forwardTSN(1, skip(0, 9)))
	p.wantRead("the sender numbers messages as it queues them", "2")
}

func TestSkipOfUnorderedMessagesCountsFromTheLastOneHeardOf(t *testing.T) {
	p := newPeer(t, bothInterleave, bothRFC3758).established()
	for tsn := 1; tsn <= 5; tsn++ {
		p.sendsEach(p.iDataOf(tsn, iWhole|wire.FlagUnordered, 0, uint32(tsn-1), 0, 1))
	}
	for tsn := 6; tsn <= 7; tsn++ {
		equal(p, "the cumulative TSN", p.sendsEach(p.iForwardOf(tsn, 0, uint32(tsn-1)).patched(11, 1)).tsn(), tsn)
	}
}

func TestResetFarAheadBlocksNoOtherRequest(t *testing.T) {
	for name, ahead := range farAhead {
		t.Run(name, func(t *testing.T) {
			p, engine, remote := reconfigurable(t)
			p.sends(reconfigChunk(remote.resetOut(1, 0, uint32(ahead), 0), remote.resetIn(2, 0)))
			p.wantReconfig("both may come again", engine.response(1, resultInProgress), engine.response(2, resultInProgress))
			p.sends(reconfigChunk(remote.resetOut(1, 0, 0, 0)))
			p.wantReconfig("the real request is served", engine.response(1, resultPerformed))
		})
	}
}

func TestResetFarAheadIsServedOnceItsDataHasCaughtUp(t *testing.T) {
	p, engine, remote := reconfigurable(t, bothRFC3758)
	request := reconfigChunk(remote.resetOut(1, 0, 70_000, 0))
	p.sends(request)
	p.wantReconfig("RFC 6525 5.2.2 E2", engine.response(1, resultInProgress))
	p.sendsEach(forwardTSN(35_000), forwardTSN(70_000))
	p.sends(request)
	p.wantReconfig("the peer's timer repeats it (RFC 6525 5.2.7 H2)", engine.response(1, resultPerformed))
}
