package sctphost_test

import (
	"fmt"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// brisk notices a dead path, and one that has come back, in a fraction of a second.
var brisk = sctp.Config{
	RTOInitial: 50 * time.Millisecond, RTOMin: 50 * time.Millisecond, RTOMax: 200 * time.Millisecond,
	HeartbeatInterval: 50 * time.Millisecond, MaxInitRetransmits: 1000, MaxAssocRetransmits: 1000,
}

func TestStacksShareAnAddress(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	clients, servers := []stack{a.rawStack(), a.rawStack()}, []stack{b.rawStack(), b.rawStack()}
	servers[0].echoOn(":7000")
	servers[1].echoOn("10.1.0.2:7001")
	servers[1].echoOn("[fd00:1::2]:7001")
	servers[1].echoOn("[fe80::2%eth1]:7001")
	// So many that the filter cannot list them, and passes the other stack's ports too.
	for port := 5500; port < 8500; port += 7 {
		if port != 7001 {
			servers[0].listen(fmt.Sprint(":", port))
		}
	}
	for _, host := range []string{"10.1.0.2", "[fd00:1::2]", "[fe80::2%eth1]"} {
		for i, client := range clients {
			conn := client.dial(fmt.Sprint(host, ":", 7000+i))
			wantEcho(t, conn, 200_000)
			want.NoError(t, conn.Shutdown(bounded(t)))
		}
	}
	for _, s := range append(clients, servers...) {
		want.Equal(t, "aborted associations", s.stats().Aborted, 0)
	}
	clients[0].wantDialError("10.1.0.255:7000", syscall.ENETUNREACH)
	clients[0].wantDialError("192.0.2.1:7000", syscall.ENETUNREACH)
}

func TestOneStackAnswersForClosedPorts(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	client, closed := a.rawStack(), []string{"10.1.0.2:7000", "[fd00:1::2]:7000"}
	for _, addr := range closed {
		client.wantDialError(addr, sctp.ErrNoSCTP)
	}
	servers := []stack{b.rawStack(), b.rawStack()}
	for i, s := range servers {
		s.echoOn(fmt.Sprint(":", 7001+i))
	}
	for _, addr := range closed {
		client.wantDialError(addr, sctp.ErrRefused)
	}
	// Each has then read past those INITs.
	for i := range servers {
		wantEcho(t, client.dial(fmt.Sprint("10.1.0.2:", 7001+i)), 1)
	}
	answerer := slices.IndexFunc(servers, func(s stack) bool { return s.stats().OutOfTheBlue > 0 })
	want.Equal(t, "answers", servers[answerer].stats().OutOfTheBlue, 2)
	want.Equal(t, "answers of the other", servers[1-answerer].stats().OutOfTheBlue, 0)

	want.NoError(t, servers[answerer].Close())
	client.wantDialError(closed[0], sctp.ErrRefused)
}

func TestLocalOnlyPortIsClosedToOtherHosts(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	client, answerer := a.rawStack(), b.rawStack()
	b.dropCapabilities()
	b.stack().echoOn(":7000")
	for _, addr := range []string{"10.1.0.2:7000", "[fd00:1::2]:7000"} {
		client.wantDialError(addr, sctp.ErrRefused)
		wantEcho(t, answerer.dial(addr), 10)
	}
}

func TestAddressesAndRoutesAreFollowed(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	client, server := a.rawStack(), b.rawStack()
	want.Is(t, server.tryListen("10.9.0.1:7000"), syscall.EADDRNOTAVAIL)
	b.ip("address add 10.9.0.1/32 dev lo")
	server.echoOn("10.9.0.1:7000")

	client.wantDialError("10.9.0.1:7000", syscall.ENETUNREACH)
	a.ip("route add 10.9.0.1 via 10.1.0.2 mtu 1400")
	conn := client.dial("10.9.0.1:7000")
	wantEcho(t, conn, 10_000)
	want.Between(t, "the MTU", conn.Status().Paths[0].MTU, 1200, 1400)
	a.ip("route replace unreachable 10.9.0.1")
	client.wantDialError("10.9.0.1:7000", syscall.ENETUNREACH)

	// Both cables have fe80::2, so only the zone tells them apart.
	join(a, b, 2)
	hasNIC := func(s stack, name string) bool {
		for _, nic := range s.Netstack().NICInfo() {
			if nic.Name == name {
				return true
			}
		}
		return false
	}
	eventually(t, "the new interface has a NIC", func() bool { return hasNIC(client, "eth2") && hasNIC(server, "eth2") })
	server.echoOn("[fe80::2%eth2]:7001")
	wantEcho(t, client.dial("[fe80::2%eth2]:7001"), 10)
	client.wantDialError("[fe80::2%eth1]:7001", sctp.ErrRefused)

	a.ip("link set eth2 down", "link set eth2 name spare")
	eventually(t, "the NIC is renamed", func() bool { return hasNIC(client, "spare") && !hasNIC(client, "eth2") })
	b.ip("address del 10.9.0.1/32 dev lo")
	want.Is(t, server.tryListen("10.9.0.1:7002"), syscall.EADDRNOTAVAIL)
}

func TestFailoverBetweenInterfaces(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	join(a, b, 2)
	b.rawStack().echoOn("10.1.0.2/10.2.0.2:7000")
	conn := a.rawStack().dialWith(brisk, "10.1.0.2:7000")
	awaitActive := func(addr string) {
		t.Helper()
		eventually(t, addr+" is active", func() bool {
			return slices.ContainsFunc(conn.Status().Paths, func(p sctp.PathStatus) bool {
				return p.Addr == netip.MustParseAddr(addr) && p.State == sctp.PathActive && p.Errors == 0 && p.Source.IsValid()
			})
		})
	}
	awaitActive("10.2.0.2")
	a.ip("link set eth1 down")
	wantEcho(t, conn, 50_000)
	a.ip("link set eth1 up")
	awaitActive("10.1.0.2")
	a.ip("link del eth2")
	wantEcho(t, conn, 50_000)
}

func TestBindToDevice(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	join(a, b, 2)
	client, server := a.rawStack(), b.rawStack()
	config := sctpnet.ListenConfig{Control: func(ep *sctp.Endpoint) error {
		for id, nic := range server.Netstack().NICInfo() {
			if nic.Name == "eth2" {
				want.OK(t, ep.SocketOptions().SetBindToDevice(int32(id)))
			}
		}
		return nil
	}}
	_, err := config.Listen(server.Netstack(), ":7000")
	want.NoError(t, err)
	client.wantDialError("10.1.0.2:7000", sctp.ErrRefused)
	client.dial("10.2.0.2:7000")
}

// routed returns a machine on cable 1, one on cable 2, and the router between them.
func routed(t *testing.T) (a, router, b *machine) {
	t.Helper()
	a, router = pair(t)
	b = newMachine(t)
	join(router, b, 2)
	router.sysctl("ipv4/ip_forward", "1")
	router.sysctl("ipv6/conf/all/forwarding", "1")
	a.ip("route add default via 10.1.0.2", "route add default via fd00:1::2")
	b.ip("route add default via 10.2.0.1", "route add default via fd00:2::1")
	return a, router, b
}

func TestMTUOfARoutedPath(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, router, b := routed(t)
	client := a.rawStack()
	b.rawStack().echoOn(":7000")

	var conns []*sctpnet.Conn
	for _, addr := range []string{"10.2.0.2:7000", "[fd00:2::2]:7000"} {
		conn := client.dial(addr)
		eventually(t, "probes find the MTU", func() bool {
			wantEcho(t, conn, 20_000)
			return conn.Status().Paths[0].MTU == 1500
		})
		conns = append(conns, conn)
	}
	// Chunks that were cut for 1500 bytes must then be fragmented.
	router.ip("route add 10.2.0.2 dev eth2 mtu lock 1300", "route add fd00:2::2 dev eth2 mtu lock 1300")
	for _, conn := range conns {
		wantEcho(t, conn, 100_000)
		want.Equal(t, "the MTU after ICMP", conn.Status().Paths[0].MTU, 1300)
	}
}

func TestLinksBelowTheLeastPathMTU(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, router, b := routed(t)
	// So narrow that the handshake does not fit. One end has the link, and the other hears of it.
	router.ip("link set eth2 mtu 120")
	b.ip("link set eth2 mtu 120")
	wide, narrow := a.rawStack(), b.rawStack()
	wide.echoOn("10.1.0.1:7000")
	narrow.echoOn("10.2.0.2:7000")
	wantEcho(t, wide.dialWith(brisk, "10.2.0.2:7000"), 5000)
	wantEcho(t, narrow.dialWith(brisk, "10.1.0.1:7000"), 5000)
}
