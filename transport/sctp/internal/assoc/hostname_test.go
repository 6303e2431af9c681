package assoc_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const (
	peerName       = "peer.example"
	resolveTimeout = 5 * time.Second
)

var (
	peerNameParam = nameParam(peerName)
	longestName   = strings.Repeat(strings.Repeat("a", 63)+".", 3) + strings.Repeat("b", 61)
)

func nameParam(name string) item { return param(11, []byte(name+"\x00")) }

func resolves(p *peer)         { p.cfg.ResolveTimeout = resolveTimeout }
func named(name string) option { return func(p *peer) { p.cfg.HostName = name } }

func (p *peer) wantLookup(why, name string) {
	p.t.Helper()
	got, _ := p.a.TakeLookup()
	equal(p, why, got, name)
}

func (p *peer) resolvesTo(addrs ...netip.Addr) {
	p.t.Helper()
	p.user(func() { p.a.Resolved(p.now, peerName, addrs) })
}

func TestNoDataLeavesBeforeTheNameIsResolved(t *testing.T) {
	inEachRole(t, func(p *peer, shake handshake) {
		shake(p)
		p.wantLookup("RFC 2960 5.1.2 B", peerName)
		p.wantLookup("the name is asked for once", "")
		p.userSends(1, messageOf(100))
		p.sends(data(1))
		p.want("inbound data is acknowledged, with none of ours", sack(1))
		p.wantSilenceFor(resolveTimeout-1, "RFC 2960 5.1.2 B")
		p.resolvesTo(peerAddr)
		p.wantData("the name is resolved", 1)
		p.sends(sack(1))
		p.wantSenderEmpty("the look-up's timer has stopped")
	}, resolves, peerParams(peerNameParam))
}

func TestNameInAnInitAckIsLookedUpAtOnce(t *testing.T) {
	p := newPeer(t, resolves, peerParams(peerNameParam)).in(assoc.CookieWait)
	p.userSends(1, messageOf(100))
	p.sends(p.initAck())
	p.want("no DATA rides with the cookie (RFC 2960 5.1.2 B)", anyCookieEcho)
	p.wantLookup("before the COOKIE ACK", peerName)
	p.resolvesTo(peerAddr)
	p.sends(cookieAck)
	p.wantData("both have come", 1)
}

func TestResolvedAddressesReplaceListedOnesAndAreVerified(t *testing.T) {
	inEachRole(t, func(p *peer, shake handshake) {
		shake(p)
		equalSlices(p, "listed addresses are ignored (RFC 2960 5.1.2 B)", p.a.Paths().Addrs(), peerAddr)
		p.resolvesTo(netip.AddrFrom16(peerAddr2.As16()), peerAddr2, peerAddr6, netip.Addr{}, netip.IPv4Unspecified(),
			netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("224.0.0.1"))
		equalSlices(p, "the source and the usable answers", p.a.Paths().Addrs(), peerAddr, peerAddr2)
		p.waitForOutput()
		p.confirms(peerAddr2, p.wantTo(peerAddr2, "RFC 9260 5.4", heartbeat).chunks[0])
	}, resolves, peerParams(addrParam(netip.MustParseAddr("203.0.113.1")), peerNameParam))
}

func TestFailedLookupAborts(t *testing.T) {
	for name, fail := range map[string]func(*peer){
		"no address": func(p *peer) { p.resolvesTo() },
		"timeout":    func(p *peer) { p.after(resolveTimeout) },
	} {
		t.Run(name, func(t *testing.T) {
			inEachRole(t, func(p *peer, shake handshake) {
				shake(p)
				fail(p)
				p.wantExactly("RFC 2960 5.1.2 B", abort(cause(wire.CauseUnresolvableAddress, peerNameParam)))
				p.resolvesTo(peerAddr2)
				p.wantFailure("a late answer changes nothing", assoc.PeerAtFault)
			}, resolves, peerParams(peerNameParam))
		})
	}
}

func TestBadNamesAreRefusedWithoutALookup(t *testing.T) {
	for name, bad := range map[string]item{
		"no value":      param(wire.ParamHostName, nil),
		"no terminator": param(wire.ParamHostName, []byte(peerName)),
		"empty":         nameParam(""),
		"empty label":   nameParam("a..b"),
		"control codes": nameParam("a\r\nb"),
		"a hyphen":      nameParam("-a"),
		"long label":    nameParam(strings.Repeat("a", 64)),
		"long name":     nameParam(longestName + "b"),
		"huge":          nameParam(peerName + strings.Repeat("\x00", 5000)),
	} {
		t.Run(name, func(t *testing.T) { wantRefusalInEachRole(t, wire.CauseUnresolvableAddress, resolves, peerParams(bad)) })
	}
}

func TestOurNameTakesThePlaceOfOurAddresses(t *testing.T) {
	inEachRole(t, func(p *peer, shake handshake) {
		init := shake(p)
		p.wantBytes("RFC 2960 3.3.2.1", join(init.params(wire.ParamHostName)...), []byte("us.example\x00"))
		equal(p, "addresses listed", len(init.params(wire.ParamIPv4)), 0)
		p.wantWorking("our own name needs no look-up")
	}, named("us.example"), localAddrs(localAddr, localAddr2))
}

func TestPeerThatTakesNoNamesGetsOurAddresses(t *testing.T) {
	initAck := peerCalls(newPeer(t, named("us.example"), localAddrs(localAddr, localAddr2), peerParams(param(wire.ParamAddressTypes, u16(5)))))
	if names, addrs := initAck.params(wire.ParamHostName), initAck.params(wire.ParamIPv4); len(names) != 0 || len(addrs) != 2 {
		t.Errorf("got names %q and addresses %v, want two addresses (RFC 2960 5.1.2)", names, addrs)
	}
}

func TestInitSaysWhetherNamesAreTaken(t *testing.T) {
	for timeout, types := range map[time.Duration][]byte{0: {0, 5}, resolveTimeout: {0, 5, 0, 11}} {
		p := newPeer(t, localAddrs(localAddr, localAddr2))
		p.cfg.ResolveTimeout = timeout
		p.wantBytes("Supported Address Types", engineCalls(p).params(wire.ParamAddressTypes)[0], types)
	}
}

func TestSingleHomedInitListsNoAddressTypes(t *testing.T) {
	p := newPeer(t)
	equal(p, "parameters that pion/sctp cannot parse", len(engineCalls(p).params(wire.ParamAddressTypes)), 0)
}

func TestInitLargerThanThePathIsLeftToIPFragmentation(t *testing.T) {
	p := newPeer(t, mtu(576), allStreams, named(longestName), offers(assoc.Draft, evenStreams(assoc.MaxStreamRanges)...))
	p.mayFragment = true
	engineCalls(p)
	p.wantWorking("the handshake has ended")
}

func TestRestartedPeersNameIsLookedUpAgain(t *testing.T) {
	p := newPeer(t, resolves, peerParams(peerNameParam)).established()
	p.wantLookup("the first name", peerName)
	p.remote.params = []item{nameParam("new.example")}
	p.reboots()
	echo := p.fetchesCookie()
	p.wantLookup("an INIT starts no look-up", "")
	p.sends(echo)
	p.want("RFC 9260 5.2.4 A", cookieAck)
	p.wantLookup("its COOKIE ECHO does", "new.example")
	p.resolvesTo()
	p.wantState("the answer about the old name is ignored", assoc.Established)
}

func TestHostNameAmongTheAddressTypesIsIgnored(t *testing.T) {
	p := newPeer(t, localAddrs(localAddr, localAddr2)).listening()
	p.sends(p.init(param(wire.ParamAddressTypes, slices.Concat(u16(11), u16(5)))))
	initAck, _ := p.wantInitAck("RFC 9260 3.3.2.1.5")
	equal(p, "host names (RFC 9260 3.3.2.1.4)", len(initAck.params(wire.ParamHostName)), 0)
	equal(p, "addresses", len(initAck.params(wire.ParamIPv4)), 2)
}
