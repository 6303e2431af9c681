package assoc_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// claiming returns a copy of c with a false length.
func (c chunk) claiming(length uint16) chunk { return c.patched(2, u16(length)...) }

func cutTo(c chunk, length int) chunk { return c[:length].claiming(uint16(length)) }

var malformedChunks = map[string]chunk{
	"length 0":                        cookieAck.claiming(0),
	"length 3":                        cookieAck.claiming(3),
	"DATA beyond the packet":          data(1).claiming(100),
	"DATA without its header":         cutTo(data(1), 12),
	"SACK without its header":         cutTo(sack(0), 12),
	"SACK without its gap":            cutTo(sack(0, gap(2, 2)), 16),
	"SACK without its duplicate":      cutTo(sack(0, duplicate(1)), 16),
	"SHUTDOWN without its TSN":        cutTo(shutdown(0), 4),
	"HEARTBEAT without information":   cutTo(heartbeat, 4),
	"HEARTBEAT with a cut parameter":  cutTo(heartbeat, 10),
	"ABORT with a cut cause":          cutTo(abort(cause(wire.CauseUserAbort, pattern(8))), 12),
	"ABORT beyond the packet":         abort().claiming(8),
	"ERROR with a cause of length 0":  errorChunk(make(item, 4)),
	"INIT ACK without its header":     newChunk(wire.TypeInitAck, 0, pattern(12)),
	"unknown chunk beyond the packet": newChunk(0xfd, 0).claiming(0xffff),
}

func TestMalformedChunkIsDroppedAndCounted(t *testing.T) {
	forEach(t, malformedChunks, func(p *peer, c chunk) {
		p.established().sends(c)
		p.wantCount("malformed packets", &p.host.Stats.Malformed, 1)
		p.wantWorking("RFC 9260 3.3.7, 6.10")
	})
}

func TestMalformedChunkWithWrongTagHasNoEffect(t *testing.T) {
	forEach(t, malformedChunks, func(p *peer, c chunk) {
		p.established().sendsTagged(strangeTag, c)
		p.sendsTagged(strangeTag, data(1).sized(9), c)
		p.wantEvents("a stranger cannot reach the user")
		p.wantWorking("RFC 9260 8.5")
	})
}

func TestMalformedChunkOutOfTheBlueIsNotAnswered(t *testing.T) {
	forEach(t, malformedChunks, func(p *peer, c chunk) {
		p.listening().sendsTagged(strangeTag, c)
		p.sendsTagged(strangeTag, heartbeat, c)
		p.wantSilence("the damaged part may have been an ABORT (RFC 9260 8.4)")
		p.wantCount("malformed packets", &p.host.Stats.Malformed, 2)
	})
}

func TestChunksBeforePartialOneCount(t *testing.T) {
	p := newPeer(t).established()
	p.sends(data(1), data(2).claiming(200))
	p.want("only the partial chunk is dropped (RFC 9260 6.10)", sack(1))
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 1)
}

func TestEveryTruncationOfAPacketIsHarmless(t *testing.T) {
	p := newPeer(t).established()
	in := p.packetOf(data(1).sized(40))
	body := p.encode(in.chunks...)
	for length := range body {
		p.deliversRaw(in, headerFor(in, body[:length]), body[:length])
	}
	p.wantCount("malformed packets", &p.host.Stats.Malformed, uint64(len(body)))
	p.wantWorking("nothing was taken")
}

func TestEveryFlippedBitFailsTheChecksum(t *testing.T) {
	p := newPeer(t).established()
	in := p.packetOf(abort(cause(wire.CauseUserAbort, pattern(5))))
	body := p.encode(in.chunks...)
	whole := append(headerFor(in, body), body...)
	for bit := range 8 * len(whole) {
		damaged := slices.Clone(whole)
		damaged[bit/8] ^= 1 << (bit % 8)
		p.deliversRaw(in, damaged[:wire.HeaderSize], damaged[wire.HeaderSize:])
	}
	p.wantCount("checksum errors", &p.host.Stats.ChecksumErrors, uint64(8*len(whole)))
	p.wantWorking("they are silently discarded (RFC 9260 6.8)")
}

func TestPaddingIsIgnored(t *testing.T) {
	paddings := map[string][]byte{"absent at the end": nil, "not zero": bytes.Repeat([]byte{0xff}, 3)}
	forEach(t, paddings, func(p *peer, padding []byte) {
		in := p.established().packetOf(data(1))
		body := append(p.encode(data(1))[:17], padding...)
		p.deliversRaw(in, headerFor(in, body), body)
		p.want("RFC 9260 3.2", sack(1))
		p.wantRead("it is no part of the message", "1")
	})
}

func TestChunkLengthMayIncludeFinalPadding(t *testing.T) {
	p := newPeer(t).listening()
	init := chunk(padded(p.init(param(wire.ParamAddressTypes, u16(5)))))
	p.sends(init.claiming(uint16(len(init))))
	p.wantInitAck("a robust receiver takes both forms (RFC 9260 3.2)")
}

func TestPortZeroIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	from, to := p.packetOf(p.init()), p.packetOf(p.init())
	from.fromPort, to.toPort = 0, 0
	p.delivers(from)
	p.delivers(to)
	p.wantSilence("RFC 9260 3.1")
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 2)
}

func TestChunksThatMustTravelAlone(t *testing.T) {
	type script struct {
		state assoc.State
		chunk func(*peer) chunk
	}
	forEach(t, map[string]script{
		"INIT":              {assoc.Established, func(p *peer) chunk { return p.init() }},
		"INIT ACK":          {assoc.CookieWait, (*peer).initAck},
		"SHUTDOWN COMPLETE": {assoc.ShutdownAckSent, just(shutdownComplete)},
	}, func(p *peer, s script) {
		p.in(s.state)
		p.sends(s.chunk(p), heartbeat)
		p.sends(heartbeat, s.chunk(p))
		p.wantSilence("the packet is discarded (RFC 9260 6.10)")
		p.wantState("RFC 9260 6.10", s.state)
		p.wantCount("malformed packets", &p.host.Stats.Malformed, 2)
	})
}

func TestParametersOfTheWrongSizeAreSkipped(t *testing.T) {
	p := newPeer(t, localAddrs(localAddr, localAddr6), peerParams(
		param(wire.ParamIPv4, pattern(3)), param(wire.ParamIPv4, peerAddr6.AsSlice()),
		param(wire.ParamIPv6, peerAddr2.AsSlice()), param(wire.ParamCookiePreservative, nil),
		param(wire.ParamAddressTypes, pattern(1)),
	)).accepted()
	equalSlices(p, "the peer's addresses", p.a.Paths().Addrs(), peerAddr)
}

// badLengths are ways for a list of parameters to end.
var badLengths = map[string]item{
	"value cut off":         addrParam(peerAddr2)[:6],
	"header cut off":        addrParam(peerAddr2)[:2],
	"cookie cut off":        param(wire.ParamStateCookie, peerCookie)[:12],
	"length 0":              {0, 5, 0, 0},
	"length 3":              {0, 5, 0, 3},
	"length 65535":          {0x80, 0x77, 0xff, 0xff},
	"after one saying stop": join(param(0x0077, nil), addrParam(peerAddr2)[:6]),
}

var badLengthAbort = abort(justCode(wire.CauseProtocolViolation))

func TestBadParameterLengthIsRefused(t *testing.T) {
	for name, bad := range badLengths {
		t.Run(name, func(t *testing.T) { wantRefusalInEachRole(t, wire.CauseProtocolViolation, peerParams(bad)) })
	}
}

func TestBadParameterLengthWithoutInitiateTagIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	p.remote.tag = 0
	p.sends(p.init(badLengths["value cut off"]))
	p.wantSilence("RFC 9260 3.3.2")
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 1)
}

func TestBadParameterLengthSparesTheAssociation(t *testing.T) {
	forEach(t, badLengths, func(p *peer, bad item) {
		p.established().sends(p.init(bad))
		p.wantSilence("an ABORT under its present tag would end the peer's side")
		stranger := p.remote
		stranger.tag++
		p.sends(stranger.chunk(wire.TypeInit, bad))
		equal(p, "the tag", p.want("only the new attempt is refused (RFC 9260 5.1)", badLengthAbort).tag, stranger.tag)
		p.sends(p.remote.chunk(wire.TypeInitAck, bad))
		p.wantEvents("the user hears nothing")
		p.wantWorking("RFC 9260 5.2.2, 5.2.3")
	})
}

func TestBadParameterLengthChangesNoState(t *testing.T) {
	inEach(t, liveStates, func(p *peer, state assoc.State) {
		p.reboots()
		p.sends(p.init(badLengths["value cut off"]))
		if state == assoc.ShutdownAckSent {
			p.want("RFC 9260 9.2", shutdownAck)
		} else {
			p.want("RFC 9260 5.1", badLengthAbort)
		}
		p.wantState("RFC 9260 5.2.1, 5.2.2", state)
	})
}
