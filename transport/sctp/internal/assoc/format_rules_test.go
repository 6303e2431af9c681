package assoc_test

import (
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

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

func TestPaddingOfAParameterIsIgnored(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	cookie := param(wire.ParamStateCookie, peerCookie)
	p.sends(p.remote.chunk(wire.TypeInitAck, append(cookie, 0xff, 0xff, 0xff), addrParam(peerAddr2)))
	p.wantExactly("it is no part of the value (RFC 9260 3.2.1)", cookieEcho(peerCookie))
	equalSlices(p, "nor of the next parameter", p.a.Paths().Addrs(), peerAddr, peerAddr2)
}

func TestHostNameAmongTheAddressTypesIsIgnored(t *testing.T) {
	p := newPeer(t, localAddrs(localAddr, localAddr2)).listening()
	p.sends(p.init(param(wire.ParamAddressTypes, slices.Concat(u16(11), u16(5)))))
	initAck, _ := p.wantInitAck("RFC 9260 3.3.2.1.5")
	equal(p, "host names (RFC 9260 3.3.2.1.4)", len(initAck.params(wire.ParamHostName)), 0)
	equal(p, "addresses", len(initAck.params(wire.ParamIPv4)), 2)
}
