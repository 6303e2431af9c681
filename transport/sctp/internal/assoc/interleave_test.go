package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const iFirst, iLast, iWhole = wire.FlagBegin, wire.FlagEnd, wire.FlagBegin | wire.FlagEnd

func (p *peer) iForwardOf(tsn int, stream uint16, mid uint32) chunk {
	return p.absolute(newChunk(iForwardType, 0, u32(uint32(tsn)), u16(stream), u16(0), u32(mid)))
}

func TestInterleavedFragmentsAreJoinedByNumber(t *testing.T) {
	p := newPeer(t, bothInterleave).established()
	p.sendsEach(p.iDataOf(5, iLast, 0, 0, 2, 1), p.iDataOf(6, iWhole, 0, 1, 0, 1), p.iDataOf(1, iFirst, 0, 0, 0, 1),
		p.iDataOf(4, iLast, 1, 0, 1, 1), p.iDataOf(2, iFirst, 1, 0, 0, 1))
	p.wantRead("one stream does not wait for another", "24")
	p.sendsEach(p.iDataOf(3, 0, 0, 0, 1, 1))
	p.wantRead("each is in order (RFC 8260 2.2.3)", "135", "6")
	p.wantReceiverEmpty("nothing is left")
}

func TestRoundRobinAlternatesFragments(t *testing.T) {
	p := newPeer(t, bothInterleave, func(p *peer) { p.cfg.Scheduler = tx.RoundRobin }).established()
	p.userSendsTogether(message{size: 1500, ppid: 7}, message{size: 1500, ppid: 8, stream: 1})
	chunks := p.takeChunks()
	equal(p, "the number of chunks", len(chunks), 4)
	for i, want := range [][]byte{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7}, {0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 8}, {11: 1}, {1: 1, 11: 1}} {
		equal(p, "the type", chunks[i].kind(), iDataType)
		equal(p, "the flags", chunks[i].flags()&iWhole, []wire.Flags{iFirst, iLast}[i/2])
		p.wantBytes("the stream, the MID, and the PPID or FSN (RFC 8260 2.1)", chunks[i][8:20], want)
	}
}

// TSN 2 could not be sent again, but the rest of its message is on its way.
func TestSkipSparesAnInterleavedMessageThatIsNotAbandoned(t *testing.T) {
	p := newPeer(t, bothInterleave, bothRFC3758, func(p *peer) { p.cfg.Scheduler = tx.RoundRobin }).established()
	large := messageOf(10_000).retransmits(0).on(1)
	p.userSendsTogether(oneShot, large, oneShot, oneShot.on(2))
	p.takeChunks()
	for last := uint16(4); p.a.Sender().Abandons().Sent < 2; last++ {
		within(p, "TSNs 1 and 3 are found lost", int(last), 4, 8)
		p.sends(sack(0, gap(2, 2), gap(4, last)))
		for _, c := range p.takeChunks() {
			if c.kind() == iForwardType {
				p.wantBytes("only stream 0 is named", c[8:12], make([]byte, 4))
				equal(p, "the size of the chunk", len(c), 16)
			}
		}
	}
}

func TestSkipFreesAnInterleavedMessage(t *testing.T) {
	p := newPeer(t, bothInterleave, bothRFC3758).established()
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(3, iWhole, 0, 1, 0, 1), p.iForwardOf(2, 0, 0))
	p.wantRead("the stream goes on (RFC 8260 2.3.1)", "3")
	p.wantReceiverEmpty("the fragment is gone")
}

func TestBadInterleavingAborts(t *testing.T) {
	for name, c := range map[string]struct {
		agreed bool
		chunks func(*peer) []chunk
	}{
		"DATA":            {true, func(*peer) []chunk { return []chunk{data(1)} }},
		"FORWARD TSN":     {true, func(*peer) []chunk { return []chunk{forwardTSN(1)} }},
		"I-DATA":          {false, func(p *peer) []chunk { return []chunk{p.iDataOf(1, iWhole, 0, 0, 0, 1)} }},
		"I-FORWARD-TSN":   {false, func(p *peer) []chunk { return []chunk{p.iForwardOf(1, 0, 0)} }},
		"FSN 0 without B": {true, func(p *peer) []chunk { return []chunk{p.iDataOf(1, 0, 0, 0, 0, 1)} }},
		"two beginnings": {true, func(p *peer) []chunk {
			return []chunk{p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(2, iFirst, 0, 0, 0, 1)}
		}},
		"an FSN twice":      {true, func(p *peer) []chunk { return []chunk{p.iDataOf(1, 0, 0, 0, 3, 1), p.iDataOf(2, 0, 0, 0, 3, 1)} }},
		"more than the end": {true, func(p *peer) []chunk { return []chunk{p.iDataOf(1, iWhole, 0, 1, 0, 1), p.iDataOf(2, 0, 0, 1, 1, 1)} }},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPeer(t, bothRFC3758, func(p *peer) { p.cfg.Interleave = true })
			if c.agreed {
				bothInterleave(p)
			}
			p.established().sends(c.chunks(p)...)
			p.want("a protocol violation (RFC 8260 2.2.3, 2.3.1)", abort(justCode(13)))
			p.wantFailure("the peer is to blame", assoc.PeerAtFault)
		})
	}
}

func TestMessagesThatNeverEndCannotOutgrowTheBuffer(t *testing.T) {
	forEach(t, map[string]func(*peer, int) chunk{
		"never in turn": func(p *peer, tsn int) chunk { return p.iDataOf(tsn, iWhole, 0, uint32(tsn), 0, 1) },
		"never begun":   func(p *peer, tsn int) chunk { return p.iDataOf(tsn, 0, 0, uint32(tsn), 1, 1) },
		"full of holes": func(p *peer, tsn int) chunk { return p.iDataOf(tsn, 0, 0, 0, uint32(2*tsn), 1) },
		"only begun":    func(p *peer, tsn int) chunk { return p.iDataOf(tsn, iFirst|wire.FlagUnordered, 0, uint32(tsn), 0, 1) },
	}, func(p *peer, fragment func(*peer, int) chunk) {
		bothInterleave(p)
		receiveBuffer(smallBuffer)(p)
		p.established()
		for tsn := 1; p.state() == assoc.Established; tsn++ {
			within(p, "each chunk costs more than 40 bytes of twice the buffer", tsn, 1, 2*smallBuffer/40)
			p.sends(fragment(p, tsn))
			for p.a.Receiver().Readable() {
				p.userReads(largeBuffer)
			}
			p.takeChunks()
			equal(p, "the books", p.a.Receiver().Audit(), nil)
		}
		p.wantFailure("no room can ever come", assoc.PeerAtFault)
	})
}

func TestPeerWithoutInterleaving(t *testing.T) {
	p := newPeer(t, func(p *peer) { p.cfg.Interleave = true }).established()
	equal(p, "the feature", p.wantEvents("the user is told", assoc.Unsupported)[0].Feature, assoc.Interleaving)
	p.wantWorking("DATA is used (RFC 8260 2.2.1)")
}

// Nothing is reneged on, so the missing fragments must go straight to the user.
func TestHoleIsFilledInABufferFullOfLaterMessages(t *testing.T) {
	p := newPeer(t, bothInterleave, receiveBuffer(smallBuffer)).established()
	held := 0
	for p.host.Stats.DroppedChunks.Load() == 0 {
		p.sendsEach(p.iDataOf(4+held, iWhole, 0, uint32(1+held), 0, 1))
		held++
	}
	for i, flags := range []wire.Flags{iFirst, 0, iLast} {
		p.sendsEach(p.iDataOf(1+i, flags, 0, 0, uint32(i), 1))
		piece, info := p.userReads(largeBuffer)
		p.wantBytes("the next piece", piece, []byte{'1' + byte(i)})
		equal(p, "the end", info.End, flags == iLast)
		p.takeChunks()
	}
	for ; p.a.Receiver().Readable(); held-- {
		p.userReads(largeBuffer)
	}
	p.takeChunks()
	equal(p, "only the dropped message is missing", held, 1)
	p.wantReceiverEmpty("nothing is left")
}

func TestResetGivesUpAnUnfinishedInterleavedMessage(t *testing.T) {
	p, engine, remote := reconfigurable(t, bothInterleave)
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(2, iWhole, 0, 1, 0, 1))
	p.sends(reconfigChunk(remote.resetOut(1, 0, 2, 0)))
	p.wantReconfig("all its TSNs have come", engine.response(1, resultPerformed))
	p.wantReceiverEmpty("what can never be delivered is gone")
	p.sendsEach(p.iDataOf(3, iWhole, 0, 0, 0, 1))
	p.wantRead("the stream starts afresh", "3")
}

func TestFragmentsAreNumberedAsLinuxDoes(t *testing.T) {
	linux := peerParams(param(wire.ParamForwardTSN, nil), param(wire.ParamSupportedExtensions, []byte{byte(iDataType)}))
	p := newPeer(t, bothInterleave, bothRFC3758, func(p *peer) { p.remote.params = nil }, linux).established()
	p.userSends(1, messageOf(1500))
	p.wantBytes("the second fragment's FSN", p.takeChunks()[1][16:20], u32(0))
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(3, iLast, 0, 0, 1, 1))
	p.wantRead("FSN 1 is the third fragment")
	p.sendsEach(p.iDataOf(2, 0, 0, 0, 0, 1))
	p.wantRead("and FSN 0 the second", "123")
}

func TestPeerWithoutPartialReliabilityShowsHowItNumbersFragments(t *testing.T) {
	forEach(t, map[string]uint32{"Linux": 0, "RFC 8260": 1}, func(p *peer, second uint32) {
		p.cfg.Interleave = true
		peerParams(param(extensionsParam, []byte{iDataType}))(p)
		p.established().sends(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(2, 0, 0, 0, second, 1), p.iDataOf(3, iLast, 0, 0, second+1, 1))
		p.want("the fragments fit together", sack(3))
		p.wantRead("the message is whole", "123")
		p.userSends(1, messageOf(1500))
		p.wantBytes("our second fragment has the same FSN", p.takeChunks()[1][16:20], u32(second))
	})
}

func TestInterleavedChunksWithoutAgreementAbort(t *testing.T) {
	for name, options := range map[string][]option{
		"neither offers":           nil,
		"only we offer":            {func(p *peer) { p.cfg.Interleave = true }},
		"only the peer offers":     {peerParams(param(extensionsParam, []byte{iDataType, iForwardType}))},
		"only partial reliability": {bothRFC3758},
	} {
		t.Run(name, func(t *testing.T) {
			forEach(t, map[string]func(*peer) chunk{
				"I-DATA":        func(p *peer) chunk { return p.iDataOf(1, iWhole, 0, 0, 0, 1) },
				"I-FORWARD-TSN": func(p *peer) chunk { return p.iForwardOf(1, 0, 0) },
			}, func(p *peer, unagreed func(*peer) chunk) {
				for _, o := range options {
					o(p)
				}
				p.established().sendsTagged(strangeTag, unagreed(p))
				p.wantState("a stranger cannot end it (RFC 9260 8.5)", assoc.Established)
				p.sends(unagreed(p))
				p.want("RFC 8260 2.2.3, 2.3.1", abort(justCode(wire.CauseProtocolViolation)))
				p.wantFailure("the peer is to blame", assoc.PeerAtFault)
			})
		})
	}
}

func TestSkipOfAnInterleavedMessageThatWasCutShortFreesItsStream(t *testing.T) {
	p := newPeer(t, bothInterleave, bothRFC3758).established()
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iForwardOf(1, 0, 0), p.iDataOf(2, iWhole, 0, 1, 0, 1))
	p.wantRead("the skip had no TSN of its own", "2")
	p.wantReceiverEmpty("nothing is left")
}

func TestShutdownAfterAnInterleavedMessageThatWasCutShortIsGraceful(t *testing.T) {
	p := newPeer(t, bothInterleave, bothRFC3758).established()
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(2, iWhole, 0, 1, 0, 1))
	p.sends(shutdown(0))
	p.want("RFC 9260 9.2", shutdownAck, sack(2))
	p.wantRead("what waited behind it is not lost", "2")
	p.sends(shutdownComplete)
	p.wantGracefulEnd("the peer abandoned the message (RFC 3758 3.5 A3)")
}
