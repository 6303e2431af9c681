package sctphost_test

import (
	"errors"
	"fmt"
	"sync"
	"syscall"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestPortsAreReservedAcrossStacks(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m, elsewhere := pair(t)
	holder, rival, foreigner := m.stack(), m.stack(), elsewhere.stack()
	for _, c := range []struct {
		a, b     string
		conflict bool
	}{
		{"127.0.0.5:7000", "127.0.0.5:7000", true},
		{"127.0.0.5:7000", "127.0.0.6:7000", false},
		{"127.0.0.5:7000", "127.0.0.5:7001", false},
		{"127.0.0.5:7000", "0.0.0.0:7000", true},
		{"127.0.0.5:7000", "[::1]:7000", false},
		{"127.0.0.5:7000", ":7000", true},
		{"127.0.0.6/10.1.0.1:7000", "127.0.0.5/10.1.0.1:7000", true},
		{"0.0.0.0:7000", "0.0.0.0:7000", true},
		{"0.0.0.0:7000", "[::1]:7000", false},
		{"0.0.0.0:7000", ":7000", true},
		{"[::1]:7000", "[::1]:7000", true},
		{"[::1]:7000", "[fd00:1::1]:7000", false},
		{"[fd00:1::1]:7000", "[::]:7000", true},
		{"[fe80::1%eth1]:7000", ":7000", true},
		{":65535", "[::1]:65535", true},
	} {
		for _, order := range [][2]string{{c.a, c.b}, {c.b, c.a}} {
			ln := holder.listen(order[0])
			err := rival.tryListen(order[1])
			if errors.Is(err, syscall.EADDRINUSE) != c.conflict || err != nil && !c.conflict {
				t.Errorf("%s beside %s gave %v; want a conflict: %v", order[1], order[0], err, c.conflict)
			}
			want.NoError(t, foreigner.tryListen(":7000"))
			want.NoError(t, ln.Close())
			want.NoError(t, rival.tryListen(order[1]))
		}
	}
	for _, foreign := range []string{"10.1.0.2:7000", "10.1.0.255:7000", "127.255.255.255:7000", "[fd00:1::2]:7000"} {
		want.Is(t, holder.tryListen(foreign), syscall.EADDRNOTAVAIL)
	}
}

func TestRacingBindsNeverBothWin(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m := newMachine(t)
	stacks, addrs := []stack{m.stack(), m.stack()}, []string{"0.0.0.0:7000", "127.0.0.5:7000"}
	wins := 0
	for range 500 {
		var listeners [2]*sctpnet.Listener
		var racers sync.WaitGroup
		for i, s := range stacks {
			racers.Go(func() { listeners[i], _ = sctpnet.Listen(s.Netstack(), addrs[i]) })
		}
		racers.Wait()
		if listeners[0] != nil && listeners[1] != nil {
			t.Fatal("both have the port")
		}
		for _, ln := range listeners {
			if ln != nil {
				wins++
				want.NoError(t, ln.Close())
			}
		}
	}
	want.Some(t, "races with a winner", wins)
}

func TestEphemeralPortsAreTheHostsFreeOnes(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m := newMachine(t)
	m.sysctl("ipv4/ip_local_port_range", "40000 40009")
	holder, client := m.stack(), m.stack()
	for port := 40000; port < 40010; port++ {
		if port != 40004 {
			holder.echoOn(fmt.Sprint("127.0.0.5:", port))
		}
	}
	want.Equal(t, "the port", client.dial("127.0.0.5:40000").LocalAddr().(*sctpnet.Addr).Port, 40004)
	want.Is(t, m.stack().tryListen(":0"), syscall.EADDRNOTAVAIL)
}

func TestLowPortsNeedPrivilege(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m := newMachine(t)
	s := m.stack()
	m.sysctl("ipv4/ip_unprivileged_port_start", "2000")
	want.NoError(t, s.tryListen(":1999"))
	testenv.DropCapabilities(t)
	want.Is(t, s.tryListen(":1999"), syscall.EACCES)
	want.Is(t, s.tryListen("[::1]:7"), syscall.EACCES)
	want.NoError(t, s.tryListen(":2000"))
	m.sysctl("ipv4/ip_unprivileged_port_start", "0")
	want.NoError(t, s.tryListen(":7"))
}

func TestReservedPortsAreOnlyForThoseWhoAsk(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m := newMachine(t)
	m.sysctl("ipv4/ip_local_port_range", "40000 40009")
	m.sysctl("ipv4/ip_local_reserved_ports", "40000-40003,40005,40006-40007,40009")
	s := m.stack()
	portOf := func(addr string) int { return int(s.listen(addr).Addr().(*sctpnet.Addr).Port) }
	first, second := portOf(":0"), portOf(":0")
	want.Equal(t, "the ports", [2]int{min(first, second), max(first, second)}, [2]int{40004, 40008})
	want.Is(t, s.tryListen(":0"), syscall.EADDRNOTAVAIL)
	want.NoError(t, s.tryListen(":40005"))
}
