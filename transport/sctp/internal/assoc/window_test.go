package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func newSmallReceiver(t *testing.T) *peer {
	t.Helper()
	return newPeer(t, receiveBuffer(smallBuffer)).established()
}

// kilobytes returns messages of 1000 bytes that ask for a SACK at once.
func kilobytes(first, last int) (chunks []chunk) {
	for _, tsn := range span(first, last) {
		chunks = append(chunks, data(tsn).sized(1000).with(wire.FlagImmediate))
	}
	return chunks
}

// userReadsAll reads until nothing is ready, and counts the ends of messages.
func (p *peer) userReadsAll() (all []byte, ends int) {
	p.t.Helper()
	for p.a.Receiver().Readable() {
		part, info := p.userReads(largeBuffer)
		all = append(all, part...)
		if info.End {
			ends++
		}
	}
	return all, ends
}

// lastWindow takes all packets, and returns the window of the last SACK, if
// there is one, and otherwise the one known before.
func (p *peer) lastWindow(before int) int {
	p.t.Helper()
	for _, c := range p.takeChunks() {
		equal(p, "a window update", c.kind(), wire.TypeSack)
		before = c.window()
	}
	return before
}

func TestWindowClosesAndReopens(t *testing.T) {
	p := newSmallReceiver(t)
	for i, c := range kilobytes(1, 8) {
		equal(p, "the window shrinks by the payload (RFC 9260 6.2 B)", p.sendsEach(c).window(), smallBuffer-1000*(i+1))
	}
	for range 50 {
		p.after(rtoMax).sends(data(9))
		p.wantExactly("a probe is dropped and answered at once (RFC 9260 6.2)", sack(8).offering(0))
	}
	equal(p, "the buffer holds no more than its size", p.a.Receiver().Unread(), smallBuffer)

	p.userReads(1000)
	p.userReads(1000)
	within(p, "a quarter of the buffer is announced unasked (RFC 9260 6.2)", p.lastWindow(0), 1000, 2000)
	equal(p, "there is room again", p.sendsEach(kilobytes(9, 9)...).tsn(), 9)
}

func TestWindowDoesNotOpenBySlivers(t *testing.T) {
	p := newSmallReceiver(t)
	for _, tsn := range span(1, 16) {
		p.sendsEach(data(tsn).sized(500))
	}
	p.userReads(500)
	p.wantSilence("RFC 1122 4.2.3.3")
	p.sends(data(1))
	p.wantExactly("not even when a SACK goes anyway", sack(16, duplicate(1)).offering(0))
}

func TestWindowUpdatesAreFew(t *testing.T) {
	p := newPeer(t, receiveBuffer(100_000)).established()
	p.sendsEach(kilobytes(1, 100)...)
	p.userReadsAll()
	within(p, "updates for 100 reads (RFC 9260 6.2)", len(p.output), 1, 4)
	within(p, "the last of them", p.lastWindow(0), 50_000, 100_000)
}

func TestReadingAnOpenWindowSendsNothing(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(kilobytes(1, 10)...)
	p.userReadsAll()
	p.wantSilenceFor(time.Minute, "the peer is not held up (RFC 9260 6.2)")
}

func TestHoleIsFilledAtZeroWindow(t *testing.T) {
	p := newSmallReceiver(t)
	equal(p, "the buffer is full behind the hole", p.sendsEach(kilobytes(2, 9)...).window(), 0)
	p.sends(data(10))
	p.want("a higher TSN is dropped (RFC 9260 6.2)", sack(0, gap(2, 9)))
	p.sends(kilobytes(1, 1)...)
	p.want("the missing one is not", sack(9))
	_, messages := p.userReadsAll()
	equal(p, "messages", messages, 9)
	within(p, "the window afterwards", p.lastWindow(0), smallBuffer/2, smallBuffer)
}

func TestRenegingBoundsMemory(t *testing.T) {
	const highest = 40
	p := newSmallReceiver(t)
	chunks := kilobytes(1, highest)
	var last chunk
	for tsn := highest; tsn >= 2; tsn-- {
		last = p.sendsEach(chunks[tsn-1])
	}
	equal(p, "gap blocks", last.gapCount(), 1)
	equal(p, "the lowest TSNs are kept (RFC 9260 6.2)", be.Uint16(last[16:]), 2)
	kept := int(be.Uint16(last[18:]))
	within(p, "the highest are no longer reported", kept, smallBuffer/1000, 2*smallBuffer/1000+1)
	p.wantCount("reneged chunks", &p.host.Stats.RenegedChunks, uint64(highest-kept))

	delivered := 0
	for delivered < highest {
		cumulative := p.sendsEach(chunks[delivered]).tsn()
		_, messages := p.userReadsAll()
		equal(p, "what is sent again is taken", messages > 0, true)
		delivered += messages
		equal(p, "all that is acknowledged is delivered, once", delivered, cumulative)
		p.takePackets()
	}
}

func TestTinyMessagesCloseTheWindowBeforeAnyIsDropped(t *testing.T) {
	const buffer = 64 << 10
	p := newPeer(t, receiveBuffer(buffer)).established()
	sent := 0
	for window := buffer; window > 0; {
		var chunks []chunk
		for range min(window, 70) {
			sent++
			chunks = append(chunks, data(sent).sized(1).with(wire.FlagImmediate))
		}
		p.sends(chunks...)
		window = p.want("a sender that keeps to the window loses nothing", sack(sent)).chunks[0].window()
	}
	within(p, "bookkeeping counts against the buffer", sent, 100, buffer/32)
	_, messages := p.userReadsAll()
	equal(p, "messages", messages, sent)
	within(p, "the window afterwards", p.lastWindow(0), 1500, buffer)
}

func TestPeerThatIgnoresTheWindowCannotGrowTheBuffer(t *testing.T) {
	p := newSmallReceiver(t)
	for _, tsn := range span(1, 2000) {
		p.sendsEach(data(tsn).sized(1))
	}
	within(p, "messages held", p.a.Receiver().Unread(), 1, 2*smallBuffer/32)
}

// sendsWithinWindow sends fragments like a strict peer, which waits for the
// window and probes only when that is open, to a user who reads when it can.
func (p *peer) sendsWithinWindow(chunks []chunk) (read []byte, ends int) {
	p.t.Helper()
	for _, c := range chunks {
		ack := p.sendsEach(c.with(wire.FlagImmediate))
		equal(p, "the fragment is taken", ack.tsn(), c.tsn())
		part, n := p.userReadsAll()
		read, ends = append(read, part...), ends+n
		equal(p, "the window is closed though the user has read all", p.lastWindow(ack.window()) == 0, false)
	}
	return read, ends
}

func TestMessageLargerThanTheBufferArrivesInPieces(t *testing.T) {
	const size = 5 * smallBuffer
	forEach(t, map[string]int{"full packets": fullPayload, "tiny fragments": 10, "jumbo fragments": smallBuffer}, func(p *peer, fragment int) {
		p.cfg.ReceiveBuffer = smallBuffer
		got, ends := p.established().sendsWithinWindow(data(1).sized(size).fragments(fragment))
		p.wantBytes("RFC 9260 6.9", got, pattern(size))
		equal(p, "ends of messages", ends, 1)
	})
}

func TestMessageThatFitsIsDeliveredWhole(t *testing.T) {
	p := newSmallReceiver(t)
	cut := data(1).sized(smallBuffer / 2).fragments(1000)
	p.sendsEach(cut[:3]...)
	p.wantRead("there is room for the rest (RFC 9260 6.9)")
	p.sendsEach(cut[3])
	p.wantRead("RFC 9260 6.9", string(pattern(smallBuffer/2)))
	p.takePackets()
}

func TestPiecesOfMessagesDoNotAlternate(t *testing.T) {
	p := newSmallReceiver(t)
	cut := data(1).sized(10_000).fragments(1000)
	start, _ := p.sendsWithinWindow(cut[:8])
	equal(p, "partial delivery has begun", len(start), 8000)
	p.sendsEach(data(11).on(1, 0), cut[9])
	p.wantRead("another stream's message waits for the end of this one")
	p.sendsEach(cut[8])
	p.wantRead("and then follows", string(pattern(10_000)[8000:]), "11")
	p.takePackets()
}

func TestLargeMessageWaitsForItsTurn(t *testing.T) {
	p := newSmallReceiver(t)
	cut := data(2).sized(20_000).fragments(1000)
	equal(p, "the buffer is full behind the hole", p.sendsEach(cut[:8]...).window(), 0)
	p.wantRead("partial delivery keeps the order (RFC 9260 6.6)")
	p.sendsEach(data(1))
	start, _ := p.userReadsAll()
	p.takePackets()
	rest, _ := p.sendsWithinWindow(cut[8:])
	p.wantBytes("both arrive", append(start, rest...), append([]byte("1"), pattern(20_000)...))
}

func TestLargerBufferOpensTheWindow(t *testing.T) {
	p := newSmallReceiver(t)
	p.sendsEach(kilobytes(1, 8)...)
	p.user(func() { p.a.SetReceiveBuffer(10 * smallBuffer) })
	p.wantExactly("RFC 9260 6.2", sack(8).offering(9*smallBuffer))
}

func TestUserWhoWillNotReadDoesNotHoldUpThePeer(t *testing.T) {
	p := newSmallReceiver(t)
	p.sendsEach(kilobytes(1, 8)...)
	p.user(p.a.CloseRead)
	p.wantExactly("the buffer is emptied", sack(8).offering(smallBuffer))
	equal(p, "more is acknowledged", p.sendsEach(kilobytes(9, 30)...).tsn(), 30)
	p.wantRead("and thrown away")
}

func TestShrinkingTheBufferWhileDiscardingLeavesNothingToRead(t *testing.T) {
	p := newPeer(t).established()
	p.user(p.a.CloseRead)
	fragments := data(1).sized(20_000).fragments(1000)
	p.sendsEach(fragments[:11]...)
	p.user(func() { p.a.SetReceiveBuffer(smallBuffer) })
	p.takePackets()
	equal(p, "the start of the message is thrown away", p.a.Receiver().Readable(), false)
	equal(p, "the window", p.a.Receiver().Window(), smallBuffer)
	equal(p, "the rest is acknowledged", p.sendsEach(fragments[11:]...).tsn(), len(fragments)-1)
}

func TestChunkIsTakenIntoAWindowTooSmallToAdvertise(t *testing.T) {
	p := newSmallReceiver(t)
	for _, tsn := range span(1, 16) {
		p.sendsEach(data(tsn).sized(500))
	}
	p.userReads(500)
	p.sends(data(17).sized(500).with(wire.FlagImmediate))
	p.wantExactly("there is room, although the last SACK said 0", sack(17).offering(0))
	p.sends(data(18).sized(500))
	p.wantExactly("now there is none (RFC 9260 6.2)", sack(17).offering(0))
}
