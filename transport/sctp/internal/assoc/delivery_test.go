package assoc_test

import (
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestOrderedMessagesWaitForTheirTurn(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(3), data(2))
	p.wantRead("the first is missing (RFC 9260 6.6)")
	p.sendsEach(data(1))
	p.wantRead("RFC 9260 6.6", "1", "2", "3")
}

func TestSequenceNumberDecidesTheOrderNotTSN(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(1).on(0, 1), data(2).on(0, 0))
	p.wantRead("RFC 9260 6.6", "2", "1")
}

func TestStreamsDoNotBlockEachOther(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(2).on(0, 1), data(3).on(1, 0))
	p.wantRead("stream 1 does not wait for stream 0 (RFC 9260 1.5.2)", "3")
	p.sendsEach(data(4).on(2, 0).carrying([]byte("in pieces")).fragments(4)...)
	p.wantRead("nor does a fragmented message", "in pieces")
	p.sendsEach(data(1))
	p.wantRead("stream 0 catches up", "1", "2")
}

func TestUnfinishedMessageDoesNotBlockOtherStreams(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(1).sized(20).fragments(10)[0], data(3).on(1, 0))
	p.wantRead("RFC 9260 1.5.2", "3")
}

func TestUnorderedMessagesBypassTheQueue(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(2), data(3).on(0, 999).with(wire.FlagUnordered))
	_, info := p.userReads(10)
	equal(p, "its sequence number is ignored (RFC 9260 6.6)", info, rx.Info{Unordered: true, End: true})
	p.sendsEach(data(1), data(4).on(0, 2))
	p.wantRead("and uses up no turn", "1", "2", "4")
}

func TestUnorderedFragmentsMayDifferInSequenceNumber(t *testing.T) {
	p := newPeer(t).established()
	cut := data(1).with(wire.FlagUnordered).carrying([]byte("abcd")).fragments(2)
	p.sendsEach(cut[0].on(0, 7), cut[1].on(0, 8))
	p.wantRead("the field must be ignored (RFC 9260 3.3.1)", "abcd")
}

// permutations yields every order of chunks.
func permutations(chunks []chunk, visit func([]chunk)) {
	if len(chunks) == 0 {
		visit(nil)
	}
	for i, first := range chunks {
		permutations(slices.Concat(chunks[:i], chunks[i+1:]), func(rest []chunk) { visit(append(rest, first)) })
	}
}

func TestFragmentsInAnyOrder(t *testing.T) {
	forEach(t, map[string]wire.Flags{"ordered": 0, "unordered": wire.FlagUnordered}, func(p *peer, flags wire.Flags) {
		chunks := slices.Concat(
			data(1).with(flags).carrying([]byte("abcdefg")).fragments(2),
			data(5).on(0, 1).with(flags).carrying([]byte("xyz")).fragments(2))
		permutations(chunks, func(order []chunk) {
			p := newPeer(p.t).established()
			p.sendsEach(order...)
			first, _ := p.userReads(100)
			second, _ := p.userReads(100)
			got := []string{string(first), string(second)}
			if flags == wire.FlagUnordered {
				slices.Sort(got)
			}
			equalSlices(p, "RFC 9260 6.9", got, "abcdefg", "xyz")
			equal(p, "the window, with nothing left over", p.sendsEach(chunks[0]).window() > largeBuffer-1500, true)
			p.wantCount("reassembled messages", &p.host.Stats.ReassembledMessages, 2)
		})
	})
}

func TestContradictoryChunksAbort(t *testing.T) {
	cut := data(1).sized(30).fragments(10)
	forEach(t, map[string][]chunk{
		"no beginning":             {data(1).without(wire.FlagBegin)},
		"a beginning in a message": {cut[0], cut[1].with(wire.FlagBegin)},
		"an end before a middle":   {cut[1], cut[0].with(wire.FlagEnd)},
		"the stream changes":       {cut[0], cut[1].on(1, 0)},
		"the SSN changes":          {cut[2], cut[1].on(0, 1)},
		"the U bit changes":        {cut[0], cut[1].with(wire.FlagUnordered)},
	}, func(p *peer, chunks []chunk) {
		p.established().sends(chunks...)
		p.want("RFC 9260 3.3.1, 6.9", abort(justCode(wire.CauseProtocolViolation)))
		p.wantFailure("the peer is at fault", assoc.PeerAtFault)
		p.wantRead("no spliced message reaches the user")
	})
}

func TestShortReadLosesNothing(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(1).sized(10_000).fragments(fullPayload)...)
	p.sendsEach(data(8).on(0, 1))
	var got []byte
	for i := range 10 {
		part, info := p.userReads(1000)
		equal(p, "End marks the last piece", info.End, i == 9)
		got = append(got, part...)
	}
	p.wantBytes("the rest follows", got, pattern(10_000))
	p.wantRead("the next message is separate", "8")
}

func TestReceivedFieldsReachTheUser(t *testing.T) {
	p := newPeer(t, allStreams).established()
	p.sendsEach(data(1).on(65534, 0).patched(12, 0, 0, 0, 0x3c), data(2).on(65534, 1))
	_, info := p.userReads(10)
	equal(p, "the highest stream, and PPID in network order", info, rx.Info{Stream: 65534, PPID: 60, End: true})
	_, info = p.userReads(10)
	equal(p, "the next message", info, rx.Info{Stream: 65534, SSN: 1, End: true})
	p.sends(data(3).on(65535, 0))
	p.wantAll("no association has that stream", sack(3), errorChunk(justCode(wire.CauseInvalidStream)))
}

func TestSequenceNumbersWrapUnderReordering(t *testing.T) {
	const batch, total = 60, 1100 * 60 // 65536 falls inside a batch
	p := newPeer(t).established()
	buf := make([]byte, 8)
	for first := 1; first <= total; first += batch {
		var chunks []chunk
		for tsn := first + batch - 1; tsn >= first; tsn-- {
			chunks = append(chunks, data(tsn).carrying(u32(uint32(tsn))))
		}
		p.sends(chunks...)
		p.takePackets()
		for tsn := first; tsn < first+batch; tsn++ {
			equal(p, "delivery goes on (RFC 9260 6.5)", p.a.Receiver().Readable(), true)
			p.a.Read(buf)
			equal(p, "in order", int(be.Uint32(buf)), tsn)
		}
	}
}

func TestPeekAndConsume(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(append(data(1).carrying([]byte("abcdef")).fragments(2), data(4).on(0, 1))...)
	peek := func() string { return string(slices.Concat(p.a.Receiver().Peek()...)) }
	equal(p, "Peek stops at the end of a message", peek(), "abcdef")
	p.a.Consume(3)
	equal(p, "Consume may stop inside a chunk", peek(), "def")
	p.a.Consume(3)
	p.wantRead("the next message", "4")
}

var withAndWithoutPartial = map[string]option{"reliable": func(*peer) {}, "partially reliable": bothRFC3758}

func TestRepeatedSequenceNumberLosesNothing(t *testing.T) {
	forEach(t, withAndWithoutPartial, func(p *peer, dialect option) {
		dialect(p)
		p.established().sendsEach(data(2).on(0, 1), data(3).on(0, 1))
		p.wantRead("TSN 1 is missing")
		p.sendsEach(data(1), data(4).on(0, 2))
		p.wantRead("each is delivered, and the stream goes on", "1", "2", "3", "4")
		p.wantReceiverEmpty("nothing is held")
		p.wantCount("malformed chunks", &p.host.Stats.Malformed, 1)
	})
}

func TestSequenceNumberThatIsLeftOutDoesNotStall(t *testing.T) {
	forEach(t, withAndWithoutPartial, func(p *peer, dialect option) {
		dialect(p)
		receiveBuffer(smallBuffer)(p)
		p.established()
		for i, c := range kilobytes(1, 8) {
			p.sendsEach(c.on(0, uint16(i+1)))
		}
		p.wantRead("number 0 may yet come (RFC 9260 6.6)")
		equal(p, "the cumulative TSN", p.sendsEach(kilobytes(9, 9)[0].on(0, 9)).tsn(), 9)
		_, messages := p.userReadsAll()
		equal(p, "the full buffer is delivered", messages, 9)
		p.takeChunks()
		p.wantReceiverEmpty("nothing is held")
		p.wantState("the association lives", assoc.Established)
	})
}
