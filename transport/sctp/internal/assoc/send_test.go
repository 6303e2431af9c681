package assoc_test

import (
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// acknowledgesAll acknowledges DATA as it comes until no more does, and returns it.
func (p *peer) acknowledgesAll() (all []chunk) {
	p.t.Helper()
	for len(p.output) > 0 && p.output[0].chunks[0].is(wire.TypeData) {
		all = append(all, p.takeChunks()...)
		p.sends(sack(all[len(all)-1].tsn()))
	}
	return all
}

func TestDataChunkByteForByte(t *testing.T) {
	p := newPeer(t, allStreams).established()
	p.userSends(1, message{size: 5, stream: 65534, ppid: 60})
	p.wantExactly("a lone message leaves at once (RFC 9260 3.3.1)", chunk{
		0, 3, 0, 21,
		0, 0, 0, 1, // the Initial TSN
		0xff, 0xfe, 0, 0,
		0, 0, 0, 0x3c,
		1, 2, 3, 4, 5,
	})
}

func TestEachStreamCountsItsOrderedMessages(t *testing.T) {
	p := newPeer(t).established()
	first, second := message{size: 1, stream: 1}, message{size: 1, stream: 2}
	p.userSendsTogether(first, second, message{size: 1, stream: 1, unordered: true}, first, second)
	var streams, ssns []uint16
	for _, c := range p.wantData("in the order of writing", span(1, 5)...) {
		if c.flags()&wire.FlagUnordered == 0 {
			streams, ssns = append(streams, c.stream()), append(ssns, c.ssn())
		}
	}
	equalSlices(p, "streams", streams, 1, 2, 1, 2)
	equalSlices(p, "an unordered message takes no number (RFC 9260 6.5)", ssns, 0, 0, 1, 1)
	p.wantCount("ordered chunks", &p.host.Stats.OutOrderedChunks, 4)
	p.wantCount("unordered chunks", &p.host.Stats.OutUnorderedChunks, 1)
}

func TestOutboundSequenceNumbersWrap(t *testing.T) {
	p := newPeer(t).established()
	batch := slices.Repeat([]message{messageOf(1)}, 6000)
	sent := 0
	for sent <= 1<<16 {
		p.userSendsTogether(batch...)
		for _, c := range p.acknowledgesAll() {
			equal(p, "0 follows 65535 (RFC 9260 6.5)", c.ssn(), uint16(sent))
			sent++
		}
		equal(p, "the batch has gone", p.a.Sender().Done(), true)
	}
}

func TestFragmentation(t *testing.T) {
	type script struct {
		options []option
		largest int
	}
	forEach(t, map[string]script{
		"IPv4":            {nil, fullPayload},
		"IPv6":            {[]option{overIPv6, mtu(1280)}, 1280 - 40 - 12 - 16},
		"padding at 1499": {[]option{mtu(1499)}, fullPayload - 4},
		"loopback":        {[]option{mtu(65536)}, 65500 - 16},
	}, func(p *peer, s script) {
		p = newPeer(p.t, s.options...).established()
		p.userSends(1, messageOf(s.largest))
		equal(p, "chunks of a message that just fits (RFC 9260 6.9)", len(p.acknowledgesAll()), 1)

		size := 2*s.largest + 1
		p.userSends(1, message{size: size, stream: 3, ppid: 7, unordered: true})
		want := data(2).on(3, 0).patched(12, u32(7)...).with(wire.FlagUnordered).sized(size).fragments(s.largest)
		got := p.acknowledgesAll()
		equal(p, "fragments", len(got), 3)
		for i, c := range got {
			p.wantBytes("each has the stream, PPID and U bit (RFC 9260 6.9)", c.without(wire.FlagImmediate), want[i])
		}
		p.wantCount("fragmented messages", &p.host.Stats.FragmentedMessages, 1)
	})
}

func TestFragmentsOfAMessageAreConsecutive(t *testing.T) {
	p := newPeer(t).established()
	p.userSendsTogether(message{size: 20_000, stream: 1}, message{size: 20_000, stream: 2}, message{size: 9, stream: 1})
	var payloads [][]byte
	for _, c := range p.acknowledgesAll() {
		if c.flags()&wire.FlagBegin != 0 {
			payloads = append(payloads, nil)
		}
		last := len(payloads) - 1
		payloads[last] = append(payloads[last], c.payload()...)
		equal(p, "the fragments share a sequence number (RFC 9260 3.3.1)", int(c.ssn()), last/2)
	}
	equal(p, "messages", len(payloads), 3)
	for i, size := range []int{20_000, 20_000, 9} {
		p.wantBytes("RFC 9260 3.3.1", payloads[i], pattern(size))
	}
}

func TestBundling(t *testing.T) {
	p := newPeer(t).established()
	p.userSendsTogether(messageOf(701), messageOf(729), messageOf(1), messageOf(1440))
	p.want("with their padding, the two fill a packet (RFC 9260 6.10)", data(1), data(2))
	p.want("the next one does not fit beside this", data(3))
	p.want("and is not cut to fit", data(4))
}

func TestInvalidWritesSendNothing(t *testing.T) {
	p := newPeer(t).established()
	equal(p, "no payload (RFC 9260 6.2)", p.write(messageOf(0)), assoc.Empty)
	equal(p, "too much", p.write(messageOf(p.cfg.MaxMessageSize+1)), assoc.TooLarge)
	equal(p, "no such stream (RFC 9260 6.5)", p.write(message{size: 1, stream: 16}), assoc.NoSuchStream)
	p.transmit()
	p.wantWorking("no TSN or sequence number was used")
}

func TestSendBuffer(t *testing.T) {
	p := newPeer(t, func(p *peer) { p.cfg.SendBuffer = smallBuffer }).established()
	p.userSends(1, messageOf(3*smallBuffer))
	equal(p, "a large message is queued whole, and the next waits", p.write(messageOf(1)), assoc.BufferFull)
	equal(p, "writable", p.a.Writable(), false)
	p.acknowledgesAll()
	equal(p, "bytes buffered after the acknowledgement", p.a.Sender().Buffered(), 0)
	equal(p, "writable again", p.a.Writable(), true)
}

func TestUserAsksForTheImmediateBit(t *testing.T) {
	p := newPeer(t).established()
	p.userSends(1, message{size: 2000, immediate: true})
	chunks := p.wantData("two fragments", 1, 2)
	equal(p, "the first", chunks[0].flags(), wire.FlagBegin)
	equal(p, "the last (RFC 9260 6.1)", chunks[1].flags(), wire.FlagEnd|wire.FlagImmediate)
}

func TestSmallerMTU(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, fullPayload)
	p.mtu, p.mayFragment = 1280, true
	p.a.RouteFailed(peerAddr)
	resent := p.after(rto).wantData("RFC 9260 6.3.3", 1)[0]
	p.wantBytes("a chunk cannot be cut again, so IP must (RFC 9260 6.9)", resent.payload(), pattern(fullPayload))
	p.mayFragment = false
	p.sends(sack(1))
	p.userSends(1, messageOf(fullPayload))
	equal(p, "a new message is cut to the new size", len(p.acknowledgesAll()), 2)
}
