package assoc_test

import (
	"fmt"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// highBits is a row of the tables in RFC 9260 3.2 and 3.2.1.
type highBits struct {
	bits         uint8
	skip, report bool
}

var allHighBits = map[string]highBits{
	"00 stop":            {0, false, false},
	"01 stop and report": {1, false, true},
	"10 skip":            {2, true, false},
	"11 skip and report": {3, true, true},
}

// The low bits are ones that no extension has been given.
func (h highBits) chunk() chunk { return newChunk(wire.ChunkType(h.bits<<6|0x3d), 0x55, pattern(5)) }
func (h highBits) param() item  { return param(wire.ParamType(h.bits)<<14|0x3abc, pattern(5)) }

func (h highBits) wantSecondAddress(p *peer) {
	p.t.Helper()
	equal(p, "the address after the unknown parameter counts (RFC 9260 3.2.1)", p.a.Paths().Find(peerAddr2) != nil, h.skip)
}

func TestUnknownChunk(t *testing.T) {
	forEach(t, allHighBits, func(p *peer, h highBits) {
		p.established().sends(data(1), h.chunk(), data(2))
		answer, delivered := []chunk{sack(1)}, []string{"1"}
		if h.skip {
			answer, delivered = []chunk{sack(2)}, []string{"1", "2"}
		}
		if h.report {
			answer = append(answer, errorChunk(justCode(wire.CauseUnrecognizedChunk)))
		}
		p.wantAll("RFC 9260 3.2", answer...)
		p.wantRead("what came before it stands", delivered...)
	})
}

func TestUnknownChunkIsQuotedWhole(t *testing.T) {
	p := newPeer(t).established()
	unknown := highBits{bits: 3}.chunk()
	p.sends(unknown)
	p.wantExactly("RFC 9260 3.3.10.6", errorChunk(cause(wire.CauseUnrecognizedChunk, unknown)))
}

func TestReportOfLargeUnknownChunkFitsThePath(t *testing.T) {
	for _, size := range []int{576, 1280, 1499, 1500} {
		p := newPeer(t, mtu(size)).established()
		p.sends(newChunk(0xfd, 0, pattern(9000)))
		p.want("the quote is cut short", errorChunk(justCode(wire.CauseUnrecognizedChunk)))
	}
}

func TestManyUnknownChunksEarnFewPackets(t *testing.T) {
	p := newPeer(t).established()
	var flood []chunk
	for range 360 {
		flood = append(flood, newChunk(0xfd, 0))
	}
	p.sends(flood...)
	equal(p, "one packet earns one", len(p.takePackets()), 1)
}

func TestUnknownParameterInInit(t *testing.T) {
	forEach(t, allHighBits, func(p *peer, h highBits) {
		p.listening().sends(p.init(h.param(), addrParam(peerAddr2)))
		initAck, echo := p.wantInitAck("all four cases are answered (RFC 9260 3.2.1)")
		var want [][]byte
		if h.report {
			want = append(want, h.param())
		}
		equal(p, "the report (RFC 9260 3.2.2)", fmt.Sprint(initAck.params(wire.ParamUnrecognized)), fmt.Sprint(want))
		p.sends(echo)
		p.want("the handshake ends", cookieAck)
		h.wantSecondAddress(p)
	})
}

func TestUnknownParameterInInitAck(t *testing.T) {
	forEach(t, allHighBits, func(p *peer, h highBits) {
		p.remote.params = []item{h.param(), addrParam(peerAddr2)}
		p.in(assoc.CookieWait).sends(p.initAck())
		if h.report {
			report := errorChunk(cause(wire.CauseUnrecognizedParams, h.param()))
			out := p.want("the report follows the cookie (RFC 9260 3.2.2)", anyCookieEcho, report)
			p.wantBytes("RFC 9260 3.3.10.8", out.chunks[1], report)
		} else {
			p.want("all four cases are answered (RFC 9260 3.2.1)", anyCookieEcho)
		}
		h.wantSecondAddress(p)
	})
}

func TestUnknownParameterMayPrecedeTheCookie(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(p.remote.chunk(wire.TypeInitAck, highBits{bits: 2}.param(), param(wire.ParamStateCookie, peerCookie)))
	p.wantExactly("it is skipped with its padding", cookieEcho(peerCookie))
}

func TestReportThatDoesNotFitWaitsForCookieAck(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(p.remote.chunk(wire.TypeInitAck, param(wire.ParamStateCookie, pattern(1000)), param(0xfabc, pattern(1000))))
	p.want("the two do not fit one packet", anyCookieEcho)
	p.sends(cookieAck)
	p.want("now it may go alone (RFC 9260 3.2.2)", errorChunk(justCode(wire.CauseUnrecognizedParams)))
}

func TestInitAckWithManyReportsFitsThePath(t *testing.T) {
	p := newPeer(t, overIPv6, mtu(1280)).listening()
	var params []item
	for i := range 300 {
		params = append(params, param(0xf000+wire.ParamType(i), pattern(i%7)))
	}
	p.sends(p.fetchesCookie(params...))
	p.want("the cookie was not crowded out", cookieAck)
}

func TestReservedFlagsAreIgnored(t *testing.T) {
	p := newPeer(t).listening()
	p.sends(p.init().with(0xff))
	_, echo := p.wantInitAck("RFC 9260 3.3.2")
	p.sends(echo.with(0xff), data(1).with(0xf0))
	p.want("RFC 9260 3.3.1, 3.3.11", cookieAck, sack(1))
	p.sends(heartbeat.with(0xff))
	p.wantExactly("and are not sent back (RFC 9260 3.3.6)", heartbeatAck)
	p.sends(abort().with(0xfe))
	p.wantFailure("RFC 9260 3.3.7", assoc.Reset)
}

func TestParameterThatSaysStopDoesNotHideTheCookie(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(p.remote.chunk(wire.TypeInitAck, highBits{bits: 0}.param(), addrParam(peerAddr2), param(wire.ParamStateCookie, peerCookie)))
	p.wantExactly("RFC 9260 3.2.1", cookieEcho(peerCookie))
	equalSlices(p, "nothing else after it counts", p.a.Paths().Addrs(), peerAddr)
}

func TestPaddingOfAParameterIsIgnored(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	cookie := param(wire.ParamStateCookie, peerCookie)
	p.sends(p.remote.chunk(wire.TypeInitAck, append(cookie, 0xff, 0xff, 0xff), addrParam(peerAddr2)))
	p.wantExactly("it is no part of the value (RFC 9260 3.2.1)", cookieEcho(peerCookie))
	equalSlices(p, "nor of the next parameter", p.a.Paths().Addrs(), peerAddr, peerAddr2)
}
