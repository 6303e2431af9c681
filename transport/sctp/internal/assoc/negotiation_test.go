package assoc_test

import (
	"fmt"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// wantPartialParam compares the engine's parameter 0xC000 with its header.
func (p *peer) wantPartialParam(why string, init chunk, want item) {
	p.t.Helper()
	var got []byte
	for _, value := range init.params(partialParam) {
		got = append(got, param(partialParam, value)...)
	}
	p.wantBytes(why, got, want)
}

func TestDialectIsAgreedInEveryCombination(t *testing.T) {
	for name, c := range map[string]struct {
		params                 []item
		withRFC3758, withDraft assoc.Dialect
	}{
		"silent peer":    {nil, assoc.NoPartial, assoc.NoPartial},
		"parameter":      {[]item{forwardTSNSupported}, assoc.RFC3758, assoc.Draft},
		"extension list": {[]item{listsForwardTSN}, assoc.RFC3758, assoc.Draft},
		"both":           {[]item{forwardTSNSupported, listsForwardTSN}, assoc.RFC3758, assoc.Draft},
		"other chunks":   {[]item{param(extensionsParam, []byte{130, 64})}, assoc.NoPartial, assoc.NoPartial},
		"ranges":         {[]item{unreliableStreams(1, 2)}, assoc.Draft, assoc.Draft},
	} {
		for ours, agreed := range []assoc.Dialect{assoc.RFC3758: c.withRFC3758, assoc.Draft: c.withDraft} {
			t.Run(fmt.Sprint(name, " and dialect ", ours), func(t *testing.T) {
				inEachRole(t, func(p *peer, shake handshake) {
					shake(p)
					equal(p, "the dialect", p.a.Agreed().Partial, agreed)
					p.wantEvents("nothing unreliable was asked for")
					p.wantWorking("reliable data passes in any case")
				}, offers(assoc.Dialect(ours)), peerParams(c.params...))
			})
		}
	}
}

func TestRangesAreNotShownToAnRFC3758Peer(t *testing.T) {
	inEachRole(t, func(p *peer, shake handshake) {
		init := shake(p)
		p.wantPartialParam("RFC 3758 3.1", init, item{0xc0, 0, 0, 4})
		p.wantBytes("RFC 5061 4.2.7", init.params(extensionsParam)[0], []byte{192})
		p.userSends(1, messageOf(100).on(4))
		p.wantData("the stream is unreliable all the same", 1)
		p.after(rto).want("with no retransmissions", forwardTSN(1, skip(4, 0)))
	}, bothRFC3758, offers(assoc.RFC3758, 3, 5))
}

func TestPeerWithoutSupportGetsEverythingReliably(t *testing.T) {
	for name, dialect := range map[string]assoc.Dialect{"rfc3758": assoc.RFC3758, "draft": assoc.Draft} {
		t.Run(name, func(t *testing.T) {
			inEachRole(t, func(p *peer, shake handshake) {
				shake(p)
				equal(p, "the feature", p.wantEvents("draft 4.1", assoc.Unsupported)[0].Feature, assoc.PartialReliability)
				equal(p, "the stream is unreliable", p.a.Unreliable(0), false)
				p.userSendsTogether(messageOf(100), messageOf(100).lasts(1))
				p.wantData("the first transmission", 1, 2)
				p.after(rto).wantData("no FORWARD TSN (RFC 3758 3.3.2)", 1, 2)
				p.wantEvents("the user is told once")
			}, offers(dialect, 0, 0))
		})
	}
}

func TestFirstPolicyThatCannotBeHonouredIsReported(t *testing.T) {
	forEach(t, map[string][]option{
		"no support":         {offers(assoc.RFC3758)},
		"unannounced stream": {bothDraft},
	}, func(p *peer, options []option) {
		for when, state := range map[string]assoc.State{"before the INIT ACK": assoc.CookieWait, "later": assoc.Established} {
			p.t.Run(when, func(t *testing.T) {
				p := newPeer(t, options...).in(state)
				p.userSends(1, oneShot.on(reliableStream))
				if state == assoc.CookieWait {
					p.sends(p.initAck())
				}
				p.takePackets()
				p.wantEvents("the message will be sent reliably (draft 4.1)", assoc.Unsupported)
			})
		}
	})
}

func TestRequiredSupport(t *testing.T) {
	t.Run("lacking", func(t *testing.T) {
		wantRefusalInEachRole(t, wire.CauseMissingParam, offers(assoc.RFC3758), requiresPartial)
	})
	for name, both := range map[string]option{"rfc3758": bothRFC3758, "draft": bothDraft} {
		t.Run(name, func(t *testing.T) {
			inEachRole(t, func(p *peer, shake handshake) {
				shake(p)
				p.wantWorking("the peer has it")
			}, both, requiresPartial)
		})
	}
}

func TestForwardTSNIsUnknownUnlessAgreed(t *testing.T) {
	for name, oneEnd := range map[string]option{"only us": offers(assoc.RFC3758), "only the peer": peerParams(forwardTSNSupported)} {
		t.Run(name, func(t *testing.T) {
			inEachRole(t, func(p *peer, shake handshake) {
				shake(p)
				p.sends(forwardTSN(5))
				p.want("RFC 3758 3.3.1", errorChunk(justCode(wire.CauseUnrecognizedChunk)))
				p.wantWorking("the cumulative TSN has not moved")
			}, oneEnd)
		})
	}
}

// The report is the only sign that the draft gives a sender to stay reliable.
func TestDraftPeerIsToldThatSupportIsOff(t *testing.T) {
	ranges := unreliableStreams(3, 5)
	p := newPeer(t, peerParams(ranges))
	initAck := peerCalls(p)
	p.wantPartialParam("support is off", initAck, nil)
	p.wantBytes("the parameter is reported (draft 4.1)", join(initAck.params(wire.ParamUnrecognized)...), ranges)
}

func TestRestartNegotiatesAfresh(t *testing.T) {
	p := newPeer(t, bothRFC3758, offers(assoc.RFC3758, 0, 0)).established().hasInFlight(1, 100)
	p.after(rto).want("the old peer is told to skip", forwardTSN(1, skip(0, 0)))
	p.wantAbandoned("the message timed out", 1)
	p.remote.params = nil
	p.restarts()
	p.wantEvents("the new peer lacks support", assoc.Restarted, assoc.Unsupported)
	p.wantSenderEmpty("the skip went with the old peer")
	p.hasInFlight(1, 100).after(rto).wantData("the stream is reliable now", 1)
}

func TestReportOfOurParameterLeavesTheAssociationReliable(t *testing.T) {
	p := newPeer(t, offers(assoc.RFC3758, 0, 0), peerParams(param(wire.ParamUnrecognized, forwardTSNSupported))).established()
	p.wantEvents("the user is told (RFC 3758 3.3.3)", assoc.Unsupported)
	p.hasInFlight(1, 100).after(rto).wantData("no FORWARD TSN", 1)
}

func TestRequiredSupportFailsWhereNothingCouldBeAbandoned(t *testing.T) {
	p := newPeer(t, offers(assoc.RFC3758, 0, 7), requiresPartial, peerParams(unreliableStreams(0, 0))).in(assoc.CookieWait)
	p.sends(p.initAck())
	equal(p, "our INIT had no ranges (draft 4.1)", p.takeChunks()[0].kind(), wire.TypeAbort)
	equal(p, "what is lacking", p.a.Failure().Lacking, assoc.PartialReliability)
}

func TestReportOfOurParameterOutweighsThePeersOffer(t *testing.T) {
	report := param(wire.ParamUnrecognized, forwardTSNSupported)
	p := newPeer(t, offers(assoc.RFC3758, 0, 0), peerParams(listsForwardTSN, report)).established()
	p.hasInFlight(1, 100).after(rto).wantData("no FORWARD TSN (RFC 3758 3.3.3)", 1)
}
