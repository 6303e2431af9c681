package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func tenStreams(p *peer) { p.cfg.OutStreams, p.remote.outStreams = 10, 10 }

// modes shows ten streams, with u for unreliable and r for reliable.
func modes(unreliable func(uint16) bool) (shown string) {
	for stream := range uint16(10) {
		shown += map[bool]string{false: "r", true: "u"}[unreliable(stream)]
	}
	return shown
}

func TestRangeExamplesOfTheDraft(t *testing.T) {
	for name, example := range map[string]struct {
		bounds []uint16
		bytes  item
		modes  string
	}{
		"1": {[]uint16{3, 5}, item{0xc0, 0, 0, 8, 0, 3, 0, 5}, "rrruuurrrr"},
		"2": {[]uint16{3, 5, 6, 9}, item{0xc0, 0, 0, 12, 0, 3, 0, 5, 0, 6, 0, 9}, "rrruuuuuuu"},
		"3": {[]uint16{9, 9, 0, 0}, item{0xc0, 0, 0, 12, 0, 9, 0, 9, 0, 0, 0, 0}, "urrrrrrrru"},
		"4": {[]uint16{0, 9}, item{0xc0, 0, 0, 8, 0, 0, 0, 9}, "uuuuuuuuuu"},
		"5": {nil, item{0xc0, 0, 0, 4}, "rrrrrrrrrr"},
	} {
		t.Run(name+" received", func(t *testing.T) {
			inEachRole(t, func(p *peer, shake handshake) {
				shake(p)
				equal(p, "the peer's streams (draft 3.1)", modes(p.a.Agreed().PeerUnreliable.Contains), example.modes)
			}, tenStreams, offers(assoc.RFC3758), peerParams(example.bytes))
		})
		t.Run(name+" sent", func(t *testing.T) {
			p := newPeer(t, tenStreams, offers(assoc.Draft, example.bounds...), peerParams(unreliableStreams()))
			init := engineCalls(p)
			p.wantPartialParam("draft 3.1", init, example.bytes)
			equal(p, "lists of extensions, which the draft lacks", len(init.params(extensionsParam)), 0)
			equal(p, "our streams", modes(p.a.Unreliable), example.modes)
		})
	}
}

func TestPeersRangesFormAUnionWithinItsStreams(t *testing.T) {
	for name, c := range map[string]struct {
		params []item
		union  []uint16
	}{
		"overlapping and unsorted": {[]item{unreliableStreams(8, 8, 2, 5, 1, 3, 4, 4)}, []uint16{1, 5, 8, 8}},
		"two parameters":           {[]item{unreliableStreams(4, 5), unreliableStreams(), unreliableStreams(3, 3)}, []uint16{3, 5}},
		"partly past the count":    {[]item{unreliableStreams(7, 65535)}, []uint16{7, 9}},
		"wholly past the count":    {[]item{unreliableStreams(10, 12)}, nil},
		"the last number":          {[]item{unreliableStreams(65535, 65535)}, nil},
		"as many as allowed":       {[]item{unreliableStreams(evenStreams(assoc.MaxStreamRanges)...)}, evenStreams(5)},
	} {
		t.Run(name, func(t *testing.T) {
			inEachRole(t, func(p *peer, shake handshake) {
				shake(p)
				equal(p, "the dialect", p.a.Agreed().Partial, assoc.Draft)
				equalSlices(p, "the union", p.a.Agreed().PeerUnreliable, rangesOf(c.union...)...)
			}, tenStreams, offers(assoc.RFC3758), peerParams(c.params...))
		})
	}
}

func TestSurplusRangesAreJoined(t *testing.T) {
	const announced = 300
	want := rangesOf(evenStreams(assoc.MaxStreamRanges)...)
	want[len(want)-1].Last = 2 * (announced - 1)
	inEachRole(t, func(p *peer, shake handshake) {
		shake(p)
		equalSlices(p, "the last range covers the rest", p.a.Agreed().PeerUnreliable, want...)
	}, allStreams, offers(assoc.RFC3758), peerParams(unreliableStreams(evenStreams(announced)...)))
}

func TestBadRangesAreRefused(t *testing.T) {
	for name, c := range map[string]struct {
		param item
		code  wire.CauseCode
	}{
		"reversed":         {unreliableStreams(1, 2, 5, 3), wire.CauseProtocolViolation},
		"one byte":         {param(partialParam, []byte{0}), wire.CauseProtocolViolation},
		"a range and half": {unreliableStreams(1, 2, 3), wire.CauseProtocolViolation},
	} {
		t.Run(name, func(t *testing.T) { wantRefusalInEachRole(t, c.code, offers(assoc.RFC3758), peerParams(c.param)) })
	}
}

func TestDraftPeerIsAnsweredInItsDialect(t *testing.T) {
	p := newPeer(t, offers(assoc.RFC3758, 3, 5, 9, 15), peerParams(unreliableStreams(0, 0)))
	p.remote.inStreams = 10
	initAck := peerCalls(p)
	p.wantPartialParam("our ranges, within the streams granted", initAck, unreliableStreams(3, 5, 9, 9))
	p.userSends(1, messageOf(100).on(9))
	p.wantData("the first transmission", 1)
	p.after(rto).wantExactly("draft 3.2", chunk{0xc0, 0, 0, 8, 0, 0, 0, 1})
}

func TestStreamsNotAnnouncedToADraftPeerStayReliable(t *testing.T) {
	p := newPeer(t, offers(assoc.RFC3758, 0, 7), peerParams(unreliableStreams(0, 0))).established()
	p.wantEvents("our INIT had no ranges (draft 4.1)", assoc.Unsupported)
	p.userSendsTogether(messageOf(100), oneShot)
	p.wantData("the first transmission", 1, 2)
	p.after(rto).wantData("nothing is abandoned", 1, 2)
}

func TestConversationWithADraftOnlyPeer(t *testing.T) {
	inEachRole(t, func(p *peer, shake handshake) {
		shake(p)
		p.userSendsTogether(messageOf(100), oneShot.on(reliableStream), messageOf(100).retransmits(1))
		p.wantData("the first transmission", 1, 2, 3)
		p.after(rto).want("only an announced stream is unreliable (4.2 A2)", forwardTSN(1), data(2), data(3))
		p.sends(sack(2))
		p.waitForOutput()
		p.want("Unrel.Trans.Count has run out (4.2 B3)", forwardTSN(3))
		p.sends(sack(3))

		p.sendsEach(data(2), data(4))
		p.wantRead("ordered messages are held (4.3)")
		p.sends(forwardTSN(3))
		p.want("4.3", sack(4))
		p.wantRead("they are freed by TSN (4.3)", "2", "4")

		p.sends(shutdown(3))
		p.want("nothing is outstanding", shutdownAck)
		p.sends(shutdownComplete)
		p.wantGracefulEnd("skipped messages are no failure")
	}, bothDraft)
}

func TestMessageAfterADraftSkipDoesNotWait(t *testing.T) {
	p := newPeer(t, bothDraft).established()
	p.sendsEach(forwardTSN(2), data(3))
	p.wantRead("sequence numbers 0 and 1 were skipped (draft 4.3)", "3")
	p.sendsEach(forwardTSN(4), data(6))
	p.wantRead("TSN 5 may be an earlier message of the stream")
	p.sendsEach(data(5))
	p.wantRead("and it is", "5", "6")
	p.sendsEach(forwardTSN(7), data(9).on(0, 7), data(8).on(reliableStream, 0))
	p.wantRead("this time the hole was another stream's", "8", "9")
}

// The draft abandons chunks one by one, so a skip may end inside a message.
func TestRestOfAMessageAfterADraftSkipIsDropped(t *testing.T) {
	parts := data(1).sized(400).fragments(100)
	permutations([]chunk{parts[0], forwardTSN(2), parts[2], parts[3], data(5).on(0, 1)}, func(order []chunk) {
		p := newPeer(t, bothDraft).established()
		p.sendsEach(order...)
		p.wantRead("only the whole message is delivered (draft 4.3)", "5")
		p.wantReceiverEmpty("the fragments are freed")
	})
}
