package sctphost_test

import (
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
)

func TestLinksBelowTheLeastPathMTU(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, router := pair(t)
	b := newMachine(t)
	join(router, b, 2)
	router.sysctl("ipv4/ip_forward", "1")
	a.ip("route add default via 10.1.0.2")
	// So narrow that the handshake does not fit. One end has the link, and the other hears of it.
	router.ip("link set eth2 mtu 120")
	b.ip("route add default via 10.2.0.1", "link set eth2 mtu 120")
	wide, narrow := a.rawStack(), b.rawStack()
	wide.echoOn("10.1.0.1:7000")
	narrow.echoOn("10.2.0.2:7000")
	wantEcho(t, wide.dialWith(brisk, "10.2.0.2:7000"), 5000)
	wantEcho(t, narrow.dialWith(brisk, "10.1.0.1:7000"), 5000)
}
