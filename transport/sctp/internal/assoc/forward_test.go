package assoc_test

import (
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const roundTrip = 100 * time.Millisecond

// The example is the same in draft 4.2 and RFC 3758 3.5.
func TestAckPointExample(t *testing.T) {
	type example struct {
		dialect option
		bytes   chunk
	}
	forEach(t, map[string]example{
		"draft":   {bothDraft, chunk{0xc0, 0, 0, 8, 0, 0, 0, 104}},
		"rfc3758": {bothRFC3758, chunk{0xc0, 0, 0, 12, 0, 0, 0, 104, 0, 3, 0, 1}},
	}, func(p *peer, c example) {
		c.dialect(p)
		p.established().userSends(102, messageOf(1).on(reliableStream))
		p.wantData("the TSNs before the example", span(1, 102)...)
		p.sends(sack(101))
		p.userSendsTogether(oneShot.on(3), oneShot.on(3), reliableMessage, reliableMessage)
		p.wantData("the example's TSNs", 103, 104, 105, 106)
		p.sends(sack(101, gap(5, 5)))
		p.after(rto).wantData("102 holds the point back", 102, 105)
		p.sends(sack(102, gap(4, 4)))
		p.wantExactly("the point goes from 102 to 104 (C2, C3)", c.bytes)
		p.sends(sack(106))
		p.wantSenderEmpty("the peer has caught up")
	})
}

func TestForwardTSNNamesTheLastOrderedMessageOfEachStream(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	unordered := oneShot
	unordered.unordered = true
	p.userSendsTogether(oneShot.on(5), oneShot.on(2), unordered.on(7), oneShot.on(5), unordered.on(5))
	p.wantData("the first transmission", span(1, 5)...)
	p.after(rto).want("RFC 3758 3.2 and 3.5 C4", forwardTSN(5, skip(2, 0), skip(5, 1)))
}

func TestAckPointPassesOnlyReceivedChunksThatCouldNotBeResent(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSendsTogether(oneShot, oneShot, oneShot, reliableMessage, oneShot)
		p.wantData("the first transmission", span(1, 5)...)
		p.sends(sack(0, gap(2, 2), gap(4, 4)))
		p.after(rto).want("the peer could renege on 4", forward(3, skip(0, 2)))
		p.sends(sack(4))
		p.want("now it cannot", forward(5, skip(0, 3)))
		p.wantAbandoned("a message that arrived is not abandoned", 3)
	})
}

func TestForwardTSNIsRepeatedOncePerRoundTrip(t *testing.T) {
	p := newPeer(t, bothRFC3758).establishedOver(roundTrip)
	p.userSends(1, oneShot)
	p.wantData("the first transmission", 1)
	p.after(rto).want("RFC 3758 3.5 A5", forwardTSN(1, skip(0, 0)))
	for range 2 {
		p.wait(roundTrip - 1)
		p.sends(sack(0))
		p.wantSilence("this SACK left before the FORWARD TSN came (F2)")
		p.wait(1)
		p.sends(sack(0))
		p.want("it is not out of order (F4), and the peer is behind (C3)", forwardTSN(1, skip(0, 0)))
	}
	p.sends(sack(1))
	p.wantSenderEmpty("the peer has caught up")
}

func TestUnansweredForwardTSNEndsTheAssociation(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSends(1, oneShot)
		p.wantData("the only transmission", 1)
		p.wantRepeated("RFC 3758 3.5 C5", maxAssocRetransmits, forward(1, skip(0, 0)))
		failure := p.after(rtoMax).wantTimeout("as late as for reliable data (draft 4.4.2, RFC 7496 3.1)")
		equal(p, "abandoned messages that count as undelivered", failure.Messages, 0)
	})
}

func TestEachTimeoutOfSteadyUnreliableTrafficCountsOnce(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSends(100, messageOf(fullPayload).retransmits(0))
	for timeouts := range maxAssocRetransmits + 1 {
		p.takePackets()
		equal(p, "errors (draft 4.4.2)", p.path().Errors, timeouts)
		p.after(backedOff(timeouts))
	}
	p.wantTimeout("the limit is the same (RFC 7496 3.1)")
}

func TestOmittedRetransmissionMovesTrafficToTheOtherPath(t *testing.T) {
	p := newTwoPathPeer(t, bothRFC3758, offers(assoc.RFC3758, 0, 0), quickFailover)
	p.wantNewDataTo(peerAddr, "the primary is in use", 1)
	p.after(rto).wantTo(peerAddr2, "draft 4.4.2", forwardTSN(1, skip(0, 0)))
	equal(p, "the primary", p.path().State, path.Suspect)
	p.sendsFrom(peerAddr2, sack(1))
	equal(p, "the primary has not shown that it works", p.path().State, path.Suspect)
	p.wantNewDataTo(peerAddr2, "new data follows", 2)
}

func TestForwardTSNTooLargeForAPacketGoesInSteps(t *testing.T) {
	const streams, most = 400, (segment - 8) / 4
	forEach(t, map[string]time.Duration{"usual answer": roundTrip, "early answer": roundTrip * 9 / 10}, func(p *peer, answer time.Duration) {
		bothRFC3758(p)
		allStreams(p)
		p.establishedOver(roundTrip)
		acked := 0
		for p.cwnd() < streams*wire.DataSize(1) {
			p.userSends((p.cwnd()+segment-1)/segment, messageOf(fullPayload).on(streams))
			acked += len(p.takeChunks())
			p.wait(roundTrip)
			p.sends(sack(acked))
		}
		var skips []skipped
		for stream := range uint16(streams) {
			p.userSends(1, messageOf(1).on(stream).retransmits(0))
			skips = append(skips, skip(stream, 0))
		}
		p.wantData("a message on each stream", span(acked+1, acked+streams)...)
		p.after(rto)
		p.want("the point is lowered to fit (RFC 3758 3.5 C4)", forwardTSN(acked+most, skips[:most]...))
		p.wait(answer)
		p.sends(sack(acked + most))
		p.wait(500 * time.Millisecond)
		p.want("the rest follows (C3, F3)", forwardTSN(acked+streams, skips[most:]...))
	})
}

func TestAbandonedDataEarnsNoCongestionWindow(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	initial := p.cwnd()
	p.userSends(1, messageOf(10*fullPayload).lasts(roundTrip))
	p.wantData("the initial window", 1, 2, 3)
	p.wait(roundTrip + 1)
	p.userSends(1, reliableMessage)
	p.want("what is in flight still fills the window", forwardTSN(4, skip(0, 0)))
	p.sends(sack(4))
	equal(p, "cwnd (RFC 3758 3.5 A2)", p.cwnd(), initial)
	p.wantData("the window is free again", 5)
}

func TestLossOfUnreliableDataStillCutsTheWindow(t *testing.T) {
	t.Run("timeout", func(t *testing.T) {
		p := newPeer(t, bothRFC3758).established()
		p.userSends(1, oneShot)
		p.wantData("the only transmission", 1)
		p.after(rto).want("the message is abandoned", forwardTSN(1, skip(0, 0)))
		equal(p, "cwnd (RFC 3758 3.5 F5)", p.cwnd(), segment)
	})
	t.Run("three misses", func(t *testing.T) {
		p := newPeer(t, bothRFC3758).established()
		p.userSends(4, oneShot)
		p.wantData("the only transmission", 1, 2, 3, 4)
		for last := range uint16(3) {
			p.sends(sack(0, gap(2, 2+last)))
		}
		p.want("in place of the fast retransmission", forwardTSN(1, skip(0, 0)))
		equal(p, "ssthresh (RFC 3758 3.5 F5)", p.path().CC.Threshold(), 4*segment)
	})
}

func TestShutdownWaitsForTheSkip(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSends(1, oneShot)
		p.wantData("the only transmission", 1)
		p.userShutsDown()
		p.wantRepeated("the peer may hold messages behind the hole", 2, forward(1, skip(0, 0)))
		p.sends(sack(1))
		p.want("nothing is outstanding", shutdown(0))
	})
}

func TestDataLostWithTheCookieIsSkippedAfterTheHandshake(t *testing.T) {
	p := newPeer(t, bothRFC3758).in(assoc.CookieWait)
	p.userSends(1, oneShot)
	p.sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho, data(1))
	p.after(rto).want("the DATA is not repeated", anyCookieEcho)
	p.sends(cookieAck)
	p.want("the peer is told", forwardTSN(1, skip(0, 0)))
}

func TestSACKsAboutTheTSNOfAnUnsentTailDoNoHarm(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSends(1, messageOf(10*fullPayload).retransmits(0))
	p.wantData("the initial window", 1, 2, 3)
	p.after(rto).want("TSN 4 was never sent", forwardTSN(4, skip(0, 0)))
	for _, c := range []chunk{sack(0, gap(2, 4)), sack(0), sack(2, gap(2, 2)), sack(3), shutdown(3)} {
		p.sends(c)
		equal(p, "DATA is sent", slices.ContainsFunc(p.takeChunks(), func(c chunk) bool { return c.is(wire.TypeData) }), false)
		equal(p, "the accounts", p.a.Sender().Audit(), nil)
	}
	p.sends(shutdown(4))
	p.want("nothing is outstanding", shutdownAck)
}

func TestIgnoredForwardTSNIsNotBouncedOnAShortPath(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSendsTogether(oneShot.on(3))
	p.wantData("the only transmission", 1)
	p.after(rto).want("it is skipped", forwardTSN(1, skip(3, 0)))
	p.sends(sack(0))
	p.wantSilence("a round trip of no time is none")
	p.wait(time.Millisecond)
	p.sends(sack(0))
	p.want("RFC 3758 3.5 F2", forwardTSN(1, skip(3, 0)))
}

func TestWaitingDataGoesWithTheForwardTSN(t *testing.T) {
	for name, lost := range map[string]message{
		"lifetime":          messageOf(1000).lasts(500 * time.Millisecond),
		"no retransmission": messageOf(1000).retransmits(0),
	} {
		t.Run(name, func(t *testing.T) {
			inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
				p.userSends(1, lost)
				p.userSends(2, messageOf(1000).on(reliableStream))
				p.wantData("the peer's window holds one", 1)
				p.after(rto).want("the abandoned message has left it (RFC 3758 3.5 A2, F2)", forward(1, skip(0, 0)), data(2))
				p.wantSilence("it is full again")
			}, peerWindow(1500))
		})
	}
}

func TestOnePacketOfWaitingDataFollowsATimeout(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSends(3, messageOf(fullPayload).retransmits(0))
	p.userSends(3, messageOf(fullPayload).retransmits(0).on(1))
	sent := len(p.takeChunks())
	within(p, "the congestion window holds some back", sent, 3, 4)
	p.after(rto)
	equal(p, "the first packet", p.takePackets()[0].chunks[0].kind(), forwardTSNType)
	equal(p, "a timeout leaves room for one packet (RFC 9260 7.2.3)", p.path().Flight, segment)
}

func TestLongSkipGoesInStepsThatLinuxTakes(t *testing.T) {
	const linuxReach, lost = 4096, 5000
	p := newPeer(t, bothRFC3758).established()
	acked := 0
	for p.cwnd() < lost*wire.DataSize(1)+2*segment {
		p.userSends(p.cwnd()/segment+1, messageOf(fullPayload).on(reliableStream))
		for sent := p.takeChunks(); len(sent) > 0; sent = append(sent[1:], p.takeChunks()...) {
			acked = sent[0].tsn()
			p.sends(sack(acked))
		}
	}
	p.userSends(linuxReach-1, messageOf(1).retransmits(0))
	p.userSends(1, messageOf(fullPayload+1).retransmits(0))
	p.userSends(lost-linuxReach-1, messageOf(1).retransmits(0))
	equal(p, "the chunks in flight", len(p.takeChunks()), lost)

	p.after(rto).want("the step ends before a message that straddles the limit", forwardTSN(acked+linuxReach-1, skip(0, linuxReach-2)))
	p.sends(sack(acked + linuxReach - 1))
	p.want("the rest follows at once", forwardTSN(acked+lost, skip(0, lost-2)))
	p.sends(sack(acked + lost))
	p.wantSenderEmpty("all is skipped")
}

func TestForwardTSNGoesOnlyToAConfirmedAddress(t *testing.T) {
	p := newPeer(t, bothRFC3758, quickFailover, peerParams(addrParam(peerAddr2))).established()
	p.userSends(1, oneShot)
	p.wait(10 * rto)
	forwards := 0
	for _, out := range p.takePackets() {
		for _, c := range out.chunks {
			if c.is(wire.TypeForwardTSN) {
				equal(p, "though the primary times out (RFC 3758 3.5 C3)", out.to, peerAddr)
				forwards++
			}
		}
	}
	within(p, "FORWARD TSNs", forwards, 2, maxAssocRetransmits)
}

func TestMissReportsBehindTheAckPointAreIgnored(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSendsTogether(oneShot, reliableMessage, reliableMessage, reliableMessage)
		p.wantData("the first transmission", 1, 2, 3, 4)
		p.after(rto).want("TSN 1 is given up", forward(1, skip(0, 0)), data(2), data(3), data(4))
		for last := range uint16(3) {
			p.after(time.Millisecond).sends(sack(0, gap(2, 2+last)))
			p.want("only the skip is repeated (draft 4.2 C3)", forward(1, skip(0, 0)))
		}
		p.wantCount("fast retransmissions", &p.host.Stats.FastRetransmits, 0)
	})
}

func TestUnreliableTailLossCutsTheWindow(t *testing.T) {
	p := newPeer(t, bothRFC3758, func(p *peer) { p.cfg.Timed = true }).establishedOver(roundTrip)
	before := p.path().CC.Threshold()
	p.userSends(1, oneShot)
	p.wantData("the only transmission", 1)
	within(p, "it is given up ahead of T3-rtx", p.waitForOutput(), 0, rto-1)
	p.want("in place of a probe", forwardTSN(1, skip(0, 0)))
	p.wait(roundTrip)
	p.sends(sack(1))
	within(p, "ssthresh (RFC 3758 3.5 F5)", p.path().CC.Threshold(), 0, before-1)
}
