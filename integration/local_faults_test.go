package integration

import (
	"net/netip"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// localFault takes something from an interface, and returns how to give it back.
type localFault func(*testing.T, *testnet.Interface, testnet.Family) (undo func())

func removeAddr(t *testing.T, i *testnet.Interface, family testnet.Family) (undo func()) {
	addr := i.Addr(family)
	want.OK(t, i.Stack.RemoveAddress(i.NIC, testnet.FullAddr(addr, 0).Addr))
	return func() { i.AddAddr(netip.PrefixFrom(addr, addr.BitLen()-8)) }
}

var localFaults = map[string]localFault{
	"address": removeAddr,
	"NIC": func(t *testing.T, i *testnet.Interface, _ testnet.Family) func() {
		want.OK(t, i.Stack.DisableNIC(i.NIC))
		return func() { want.OK(t, i.Stack.EnableNIC(i.NIC)) }
	},
	"route": func(_ *testing.T, i *testnet.Interface, _ testnet.Family) func() {
		table := i.Stack.GetRouteTable()
		i.Stack.RemoveRoutes(func(r tcpip.Route) bool { return r.NIC == i.NIC })
		return func() { i.Stack.SetRouteTable(table) }
	},
}

func TestLocalFaultMovesTrafficWithoutATimeout(t *testing.T) {
	for name, fault := range localFaults {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				client, server := d.associate(sctp.Config{})
				f := startFlow(t, client, server, 100)
				undo := fault(t, d.first.Client, d.family)
				time.Sleep(2 * time.Second)
				d.wantDataOn(d.second)
				wantPathStates(t, client, sctp.PathSuspect, sctp.PathActive)
				want.Equal(t, "source", client.Status().Paths[0].Source, netip.Addr{})
				undo()
				time.Sleep(10 * time.Second)
				d.wantDataOn(d.first)
				f.finish()
				want.Equal(t, "timeouts", d.first.Client.Stats().Timeouts, 0)
			})
		})
	}
}

func TestIdleListenerNoticesALongLocalFaultAndItsEnd(t *testing.T) {
	for name, fault := range localFaults {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				client, server := d.associate(sctp.Config{})
				undo := fault(t, d.first.Server, d.family)
				time.Sleep(10 * time.Minute)
				wantPathStates(t, server, sctp.PathDown, sctp.PathActive)
				undo()
				time.Sleep(5 * time.Minute)
				wantPathStates(t, server, sctp.PathActive, sctp.PathActive)
				wantPathStates(t, client, sctp.PathActive, sctp.PathActive)
				d.second.Cut()
				testnet.Exchange(t, client, server)
			})
		})
	}
}

func TestAssociationOutlivesOneOfItsNICs(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{})
		f := startFlow(t, client, server, 5000)
		want.OK(t, d.first.Client.Stack.RemoveNIC(d.first.Client.NIC))
		f.finish()
		want.NoError(t, client.Shutdown(t.Context()))
	})
}

func TestAnotherAddressOfTheNICTakesOverAsTheSource(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		spare := netip.MustParsePrefix("10.0.1.3/24")
		l.Server.AddAddr(spare)
		client, server := l.Associate(testnet.Options{})
		testnet.Settle()
		removeAddr(t, l.Server, testnet.IPv4)
		testnet.Exchange(t, server, client)
		want.Equal(t, "source", server.Status().Paths[0].Source, spare.Addr())
	})
}
