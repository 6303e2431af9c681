//go:build linux

package peers

import (
	"net/netip"
	"os"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/sctphost"
	"github.com/netsctp/netsctp/tunstack"
)

// An attachment is a way to reach the lab's router. It returns a stack that has
// our addresses on both links, until the test ends.
type attachment func(*testing.T, *lab) *stack.Stack

// onTUN gives the addresses to a netstack with a TUN device for each link.
func onTUN(t *testing.T, l *lab) *stack.Stack {
	t.Helper()
	var config tunstack.Config
	for link := range foreign.Links {
		device := tunstack.Device{Name: foreign.OurDevice(link)}
		for _, f := range foreign.Families {
			device.Addrs = append(device.Addrs, foreign.OurAddr(link, f))
			device.Hosts = append(device.Hosts, foreign.OurGateway(link, f))
			if theirs := l.host.Addr(link, f); !l.host.SingleHomed {
				device.Routes = append(device.Routes, netip.PrefixFrom(theirs, theirs.BitLen()))
			}
		}
		if link == 0 && l.host.HasSpareAddrs {
			for _, f := range foreign.Families {
				ours, theirs := foreign.OurSpareAddr(f), l.host.SpareAddr(f)
				device.Addrs = append(device.Addrs, netip.PrefixFrom(ours, foreign.OurAddr(link, f).Bits()))
				device.Routes = append(device.Routes, netip.PrefixFrom(theirs, theirs.BitLen()))
			}
		}
		config.Devices = append(config.Devices, device)
	}
	ours, err := tunstack.New(config)
	must(t, err)
	t.Cleanup(func() { must(t, ours.Close()) })
	return ours.Netstack()
}

// onHost gives the addresses to a machine's kernel, and runs sctphost there.
func onHost(t *testing.T, l *lab) *stack.Stack {
	t.Helper()
	machine := newMachine(t, l.host)
	var ours *sctphost.Stack
	must(t, machine.Do(func() (err error) {
		ours, err = sctphost.New(sctphost.Options{})
		return err
	}))
	t.Cleanup(func() { must(t, ours.Close()) })
	must(t, ours.OtherHosts())
	t.Cleanup(func() {
		wantSentByRawSockets(t, machine, int(l.sent.Load()))
		want.Equal(t, "the packets that netstack's own IP sent", ours.Netstack().Stats().IP.PacketsSent.Value(), 0)
	})
	return ours.Netstack()
}

func newMachine(t *testing.T, host *foreign.Host) *foreign.Machine {
	t.Helper()
	if _, err := os.Stat("/proc/net/sctp"); err == nil {
		testenv.Missing(t, "a kernel without SCTP loaded, since it would abort sctphost's associations")
	}
	machine, err := host.NewMachine()
	must(t, err)
	t.Cleanup(func() { must(t, machine.Close()) })
	return machine
}

// wantSentByRawSockets has the machine's kernel confirm that the packets which the
// cables saw came from its sockets and not from a TUN device, and that it never
// answered in our place.
func wantSentByRawSockets(t *testing.T, machine *foreign.Machine, packets int) {
	t.Helper()
	counted := counters(t, machine)
	if counted.Sent < packets || counted.Forwarded > 0 || counted.Refusals > 0 {
		t.Errorf("the kernel counts %+v; want at least %d sent, and nothing else", counted, packets)
	}
	for _, f := range foreign.Families {
		if len(rawSockets(t, machine, f)) == 0 {
			t.Errorf("the machine has no raw socket for SCTP over %v", f)
		}
	}
}

func counters(t *testing.T, machine *foreign.Machine) foreign.Counters {
	t.Helper()
	counted, err := machine.Counters()
	must(t, err)
	return counted
}

func rawSockets(t *testing.T, machine *foreign.Machine, f foreign.Family) []foreign.RawSocket {
	t.Helper()
	sockets, err := machine.RawSockets(f)
	must(t, err)
	return sockets
}
