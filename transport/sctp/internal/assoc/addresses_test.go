package assoc_test

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func manyAddrs(count int) (addrs []netip.Addr) {
	for addr := netip.MustParseAddr("198.18.0.1"); len(addrs) < count; addr = addr.Next() {
		addrs = append(addrs, addr)
	}
	return addrs
}

func peerLists(addrs ...netip.Addr) option {
	return func(p *peer) {
		for _, addr := range addrs {
			peerParams(addrParam(addr))(p)
		}
	}
}

func TestOfAThousandAddressesEightAreKept(t *testing.T) {
	listed := manyAddrs(1000)
	roles := map[string]func(*peer) *peer{"INIT": (*peer).accepted, "INIT ACK": (*peer).established}
	forEach(t, roles, func(p *peer, setUp func(*peer) *peer) {
		peerLists(listed...)(p)
		setUp(p).wantWorking("RFC 9260 5.1.2")
		equalSlices(p, "the source and the first listed", p.a.Paths().Addrs(), slices.Concat([]netip.Addr{peerAddr}, listed[:7])...)
	})
}

func TestAddressThatTheUserGaveSurvivesALongList(t *testing.T) {
	p := newPeer(t, peerLists(append(manyAddrs(1000), peerAddr2)...))
	p.userConnects(peerAddr, peerAddr2)
	p.wantInit("RFC 9260 5.1 A")
	p.sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho)
	equal(p, "it needs no probe (RFC 9260 5.4 rule 1)", p.pathTo(peerAddr2).State, path.Active)
}

func TestUnusableAddressesInAnInitAckAreIgnored(t *testing.T) {
	p := newPeer(t, localAddrs(localAddr, localAddr6))
	for _, addr := range []string{
		"0.0.0.0", "224.0.0.1", "255.255.255.255", "127.0.0.1", "169.254.0.1",
		"::", "ff02::1", "::1", "fe80::1", "::ffff:198.51.100.2",
	} {
		peerLists(netip.MustParseAddr(addr))(p)
	}
	peerLists(peerAddr6)(p)
	equalSlices(p, "RFC 9260 5.1.2", p.established().a.Paths().Addrs(), peerAddr, peerAddr6)
}

func TestInitNamesTheFamiliesThatWeHave(t *testing.T) {
	type host struct {
		locals []netip.Addr
		types  []byte
	}
	forEach(t, map[string]host{
		"IPv4": {[]netip.Addr{localAddr, localAddr2}, []byte{0, 5}},
		"both": {[]netip.Addr{localAddr, localAddr6}, []byte{0, 5, 0, 6}},
	}, func(p *peer, h host) {
		p.locals = h.locals
		p.userConnects(peerAddr)
		init := p.wantInit("RFC 9260 5.1 A")
		p.wantBytes("Supported Address Types", slices.Concat(init.params(wire.ParamAddressTypes)...), h.types)
		equal(p, "addresses", len(init.params(wire.ParamIPv4))+len(init.params(wire.ParamIPv6)), len(h.locals))
	})
}

func TestOneAddressIsVerifiedInEachRTO(t *testing.T) {
	listed := manyAddrs(path.Max - 1)
	p := newPeer(t, peerLists(listed...)).accepted()
	p.wait(0)
	nonces := make(map[string]bool)
	for _, addr := range listed {
		probe := p.wantTo(addr, "RFC 9260 5.4", heartbeat).chunks[0]
		nonces[string(probe.params(wire.ParamHeartbeatInfo)[0][:8])] = true
		p.confirms(addr, probe)
		p.after(rto)
	}
	equal(p, "different nonces", len(nonces), len(listed))
}

func TestSilentAddressesDoNotKeepAnotherFromItsFirstProbe(t *testing.T) {
	p := newPeer(t, peerLists(append(manyAddrs(path.Max-2), peerAddr2)...)).accepted()
	p.wait(path.Max * rto)
	probed := slices.ContainsFunc(p.takePackets(), func(out packet) bool { return out.to == peerAddr2 })
	equal(p, "each address has had a turn", probed, true)
}

func TestReflectedAbortFromAnUnconfirmedAddressIsIgnored(t *testing.T) {
	p, probe := newDualHomedPeer(t)
	in := p.packetOf(reflected(abort()))
	in.from, in.tag = peerAddr2, p.remote.tag
	p.delivers(in)
	p.wantWorking("another host may have that address, and has seen the tag in our probe")
	p.confirms(peerAddr2, probe)
	p.delivers(in)
	p.wantFailure("now it is the peer (RFC 9260 8.5.1 B)", assoc.Reset)
}

func TestRestartMayDropAnAddressButNotAddOne(t *testing.T) {
	p := newTwoPathPeer(t)
	p.a.SetPrimary(peerAddr2)
	p.remote.params = nil
	p.restarts()
	equalSlices(p, "RFC 9260 5.2.4 A", p.a.Paths().Addrs(), peerAddr)
	p.wantNewDataTo(peerAddr, "the primary has gone with the address", 1)

	p.reboots()
	p.sends(p.init(addrParam(peerAddr2)))
	p.wantExactly("RFC 9260 5.2.2", abort(cause(wire.CauseNewAddresses, addrParam(peerAddr2))))
}

func TestRestartWithAThousandAddressesIsNotRefused(t *testing.T) {
	listed := manyAddrs(1000)
	p := newPeer(t, peerLists(listed...)).established()
	before := p.a.Paths().Addrs()
	slices.Reverse(p.remote.params)
	p.restarts()
	slices.Reverse(before[1:])
	equalSlices(p, "those that were not kept are not new (RFC 9260 5.2.2)", p.a.Paths().Addrs(), before...)
}

func TestRestartFromAnAddressNotKeptIsNotRefused(t *testing.T) {
	listed := manyAddrs(path.Max)
	p := newPeer(t, peerLists(append(listed, peerAddr)...)).established()
	p.reboots()
	p.sendsFrom(listed[path.Max-1], p.init())
	refused := slices.ContainsFunc(p.takeChunks(), func(c chunk) bool { return c.is(wire.TypeAbort) })
	equal(p, "the peer listed it before, so it is not new (RFC 9260 5.2.2)", refused, false)
	p.restarts()
	p.wantEvents("the peer's next INIT comes from an address that we know", assoc.Restarted)
}

func TestRestartWithFewerAddressesIsNotRefused(t *testing.T) {
	p := newPeer(t, peerLists(manyAddrs(path.Max)...)).established()
	p.remote.params = p.remote.params[1:]
	p.restarts()
	p.wantEvents("the address that now fits is not new (RFC 9260 5.2.2)", assoc.Restarted)
}

func TestInitAckWithoutAddressesLeavesOnlyItsSource(t *testing.T) {
	p := newPeer(t).dialedAtBoth()
	p.sendsFrom(peerAddr2, p.initAck())
	p.wantTo(peerAddr2, "RFC 9260 3.3.3", anyCookieEcho)
	equalSlices(p, "whatever the user gave (RFC 9260 5.1.2 A)", p.a.Paths().Addrs(), peerAddr2)
}
