package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// receiving is established and past the first DATA, which is a special case.
func (p *peer) receiving() *peer {
	p.t.Helper()
	p.established().sends(data(1))
	p.want("the first DATA is acknowledged at once (RFC 9260 5.1)", sack(1))
	p.wantRead("it is in turn", "1")
	return p
}

func TestSackExampleOfTheRFC(t *testing.T) {
	const payload = 100
	p := newPeer(t, receiveBuffer(4660+6*payload))
	p.remote.tsn = 10
	p.established()
	var last chunk
	for _, tsn := range []int{10, 11, 12, 14, 15, 17} {
		last = p.sendsEach(data(tsn - 9).sized(payload))
	}
	p.wantBytes("RFC 9260 3.3.4", last.shifted(0, p.remote.tsn-1), []byte{
		3, 0, 0, 24,
		0, 0, 0, 12, // Cumulative TSN Ack
		0, 0, 0x12, 0x34, // a_rwnd = 4660
		0, 2, 0, 0, // two blocks, no duplicates
		0, 2, 0, 3,
		0, 5, 0, 5,
	})
}

func TestDuplicatesAreListedOncePerArrival(t *testing.T) {
	p := newPeer(t).receiving()
	p.sends(data(2), data(2), data(2))
	p.wait(sackDelay)
	p.want("three arrivals are two duplicates (RFC 9260 3.3.4)", sack(2, duplicate(2), duplicate(2)))
	p.sends(data(2))
	p.want("the list starts afresh, and goes at once (RFC 9260 6.2)", sack(2, duplicate(2)))
	p.sendsEach(data(4))
	p.sends(data(4))
	p.want("beyond a gap too", sack(2, gap(2, 2), duplicate(4)))
	p.wantRead("each is delivered once", "2")
	p.wantCount("duplicates", &p.host.Stats.DuplicateChunks, 4)
}

func TestSackIsDelayed(t *testing.T) {
	p := newPeer(t).receiving()
	p.sends(data(2), data(3), data(4))
	p.after(sackDelay).want("packets count, not chunks (RFC 9260 6.2)", sack(4))
	p.wantSilenceFor(time.Minute, "one packet earns one SACK")
}

func TestEverySecondPacketIsAcknowledged(t *testing.T) {
	p := newPeer(t).receiving()
	for tsn := 2; tsn < 10; tsn += 2 {
		p.sends(data(tsn))
		p.sends(data(tsn + 1))
		p.want("RFC 9260 6.2", sack(tsn+1))
	}
	p.wantSilenceFor(time.Minute, "the delay timer was stopped")
}

func TestWithoutSackDelayEveryPacketIsAcknowledged(t *testing.T) {
	p := newPeer(t, func(p *peer) { p.cfg.SACKDelay = 0 }).receiving()
	p.sends(data(2))
	p.want("RFC 9260 6.2", sack(2))
}

func TestImmediateBit(t *testing.T) {
	p := newPeer(t).receiving()
	p.sends(data(2).with(wire.FlagImmediate), data(3))
	p.want("on any chunk of the packet (RFC 9260 6.2)", sack(3))
}

func TestEveryPacketIsAcknowledgedWhileThereIsAGap(t *testing.T) {
	p := newPeer(t).receiving()
	for _, step := range []struct {
		tsn  int
		want chunk
	}{
		{4, sack(1, gap(3, 3))},
		{6, sack(1, gap(3, 3), gap(5, 5))},
		{5, sack(1, gap(3, 5))},
		{7, sack(1, gap(3, 6))},
		{2, sack(2, gap(2, 5))},
		{3, sack(7)},
	} {
		p.sends(data(step.tsn))
		p.want("RFC 9260 6.7", step.want)
	}
	p.sends(data(8))
	p.after(sackDelay).want("the delay is back", sack(8))
}

func TestDelayedSackRidesWithData(t *testing.T) {
	p := newPeer(t).receiving()
	p.sends(data(2))
	p.userSends(1, messageOf(100))
	p.want("RFC 9260 6.1", sack(2), data(1))
	p.wantSilenceFor(2*sackDelay, "it is not sent again")
}

func TestDelayedSackDoesNotSplitAFullPacket(t *testing.T) {
	p := newPeer(t).receiving()
	p.sends(data(2))
	p.userSends(1, messageOf(fullPayload))
	p.wait(sackDelay)
	p.wantAll("the two do not fit one packet (RFC 9260 6.9)", data(1), sack(2))
}

func TestSackReportsTheLowestGapsThatFit(t *testing.T) {
	const fitting = (576 - 20 - 12 - 16) / 4
	p := newPeer(t, mtu(576)).receiving()
	var lowest []report
	for i := range fitting {
		lowest = append(lowest, gap(uint16(2+2*i), uint16(2+2*i)))
	}
	for i := range 200 {
		p.sendsEach(data(3 + 2*i))
	}
	p.sends(data(3))
	p.want("in one SACK, with gaps before duplicates (RFC 9260 6.7)", sack(1, lowest...))
}

func TestTSNBeyondTheReachOfAGapBlockIsDropped(t *testing.T) {
	p := newPeer(t).receiving()
	p.sends(data(1 + 65535))
	p.want("the last offset that fits (RFC 9260 3.3.4)", sack(1, gap(65535, 65535)))
	for _, offset := range []int{65536, 1 << 30} {
		p.sends(data(1 + offset))
		p.want("it could not be acknowledged", sack(1, gap(65535, 65535)))
	}
	p.wantCount("dropped chunks", &p.host.Stats.DroppedChunks, 2)
}

func TestDataWithoutPayloadAborts(t *testing.T) {
	p := newPeer(t).established()
	p.sends(data(1).sized(0))
	p.wantExactly("RFC 9260 6.2, 3.3.10.9", abort(cause(wire.CauseNoUserData, u32(p.remote.tsn))))
	p.wantFailure("RFC 9260 6.2", assoc.PeerAtFault)
}

func TestDataOnInvalidStream(t *testing.T) {
	p := newPeer(t)
	p.remote.outStreams = 3
	p.established().sends(data(1).on(3, 0), data(2).on(2, 0))
	for _, c := range p.output[0].chunks {
		if c.is(wire.TypeError) {
			p.wantBytes("RFC 9260 3.3.10.1", c.value(), []byte{0, 1, 0, 8, 0, 3, 0, 0})
		}
	}
	p.wantAll("it is acknowledged and reported (RFC 9260 6.5)", sack(2), errorChunk(justCode(wire.CauseInvalidStream)))
	p.wantRead("and discarded", "2")
}

func TestFragmentsOnInvalidStreamAreDiscarded(t *testing.T) {
	p := newPeer(t).established()
	cut := data(1).on(16, 0).sized(30).fragments(10)
	for _, i := range []int{2, 0, 1} {
		p.sends(cut[i])
		equal(p, "a SACK and an ERROR (RFC 9260 6.5)", len(p.takeChunks()), 2)
	}
	p.sends(data(4).on(0, 0))
	p.after(sackDelay).want("they count as received", sack(4))
	p.wantRead("only the valid message arrives", "4")
}

// sendsOverVeth delivers a packet whose checksum was left to the link.
func (p *peer) sendsOverVeth(chunks ...chunk) {
	p.t.Helper()
	in, body := p.packetOf(chunks...), p.encode(chunks...)
	header := headerFor(in, body)
	clear(header[8:])
	parsed, ok := p.host.Parse(in.from, in.to, header, body, true)
	equal(p, "the packet is taken", ok, true)
	p.user(func() { p.a.Receive(p.now, &parsed) })
}

func TestUnsegmentedBurstIsAcknowledgedAtOnce(t *testing.T) {
	p := newPeer(t).receiving()
	p.sendsOverVeth(data(2).sized(fullPayload), data(3).sized(fullPayload))
	p.want("the sender counts two packets (RFC 9260 6.2)", sack(3))
	p.sendsOverVeth(data(4).sized(fullPayload))
	p.after(sackDelay).want("one packet waits as usual", sack(4))
}

func TestReservedFlagsOfAcknowledgementsAreIgnored(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(p.initAck().with(0xff))
	p.wantExactly("RFC 9260 3.3.3", cookieEcho(peerCookie))
	p.sends(cookieAck.with(0xff))
	p.wantState("RFC 9260 3.3.12", assoc.Established)
	p.hasInFlight(1, 100).sends(sack(1).with(0xff))
	equal(p, "RFC 9260 3.3.4", p.a.Sender().Done(), true)
	p.sends(shutdown(1).with(0xff))
	p.wantExactly("RFC 9260 3.3.8, 3.3.9", shutdownAck)
	p.sends(shutdownComplete.with(0xfe))
	p.wantGracefulEnd("RFC 9260 3.3.13")
}
