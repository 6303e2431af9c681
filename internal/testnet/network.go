// Package testnet builds networks of netstacks in memory, for tests. It adds to
// package simnet what only our own tests need, such as decoded and forged packets.
//
// The stacks have no TCP, so they work inside a testing/synctest bubble, where
// a link's delays and SCTP's timeouts take no real time. Most tests start with
// [Run]; [New] builds any other topology.
package testnet

import (
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/loopback"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

const (
	// Delay is the one-way delay of the link that [Run] makes.
	Delay = 10 * time.Millisecond
	// MTU is what an interface reports at first.
	MTU = simnet.MTU

	// timeLimit ends a test that is stuck.
	timeLimit = 6 * time.Hour
)

// Network owns hosts and links, and takes them apart when the test ends.
type Network struct {
	t     testing.TB
	sim   *simnet.Network
	links int
}

// New returns an empty network, which runs in virtual time if t is in a bubble.
func New(t testing.TB) *Network { return &Network{t: t, sim: simnet.New(t, 0, timeLimit)} }

// Run runs test in virtual time, on two hosts joined by a simulated link that
// has [Delay] and no faults.
func Run(t *testing.T, test func(t *testing.T, l *Link)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := New(t)
		test(t, n.Simulated(n.Host(HostOptions{}), n.Host(HostOptions{})))
	})
}

// RunSub is [Run] in a subtest.
func RunSub(t *testing.T, name string, test func(t *testing.T, l *Link)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { Run(t, test) })
}

// Settle lets virtual time pass until exchanges in progress on a link with
// [Delay] are over, delayed acknowledgements included. It is shorter than the
// default retransmission timeout.
func Settle() {
	time.Sleep(500 * time.Millisecond)
	synctest.Wait()
}

// HostOptions says how a host differs from a dual stack with SCTP.
type HostOptions struct {
	HandleLocal bool
	WithoutSCTP bool
	WithoutIPv6 bool
	SCTP        sctp.Options
}

// Host is one netstack.
type Host struct {
	Stack *stack.Stack
	// Loopback is NIC 1, with 127.0.0.1 and ::1.
	Loopback *Interface

	network *Network
}

// Host adds a host that has only its loopback interface.
func (n *Network) Host(opts HostOptions) *Host {
	config := stack.Options{
		NetworkProtocols: []stack.NetworkProtocolFactory{ipv4.NewProtocol},
		HandleLocal:      opts.HandleLocal,
	}
	if !opts.WithoutIPv6 {
		config.NetworkProtocols = append(config.NetworkProtocols, ipv6.NewProtocol)
	}
	if !opts.WithoutSCTP {
		config.TransportProtocols = []stack.TransportProtocolFactory{opts.SCTP.NewProtocol}
	}
	h := &Host{Stack: n.sim.NewStack(config), network: n}
	h.Loopback = h.attach("lo", loopback.New(), simnet.Loopback4, simnet.Loopback6)
	return h
}

// Stats returns the host's SCTP counters.
func (h *Host) Stats() sctp.Stats { return sctp.StackStats(h.Stack) }

// Interface is a host's end of a link.
type Interface struct {
	*Host
	NIC        tcpip.NICID
	Name       string
	IPv4, IPv6 netip.Addr
	// Out carries what the interface sends. Only a simulated link has it.
	Out *Wire
}

func (h *Host) attach(name string, link stack.LinkEndpoint, v4, v6 netip.Prefix) *Interface {
	nic, err := simnet.AddNIC(h.Stack, name, link, v4, v6)
	want.NoError(h.network.t, err)
	return &Interface{Host: h, NIC: nic, Name: name, IPv4: v4.Addr(), IPv6: v6.Addr()}
}

// AddAddr adds an address and a route to its subnet, unless the host lacks
// that version of IP.
func (i *Interface) AddAddr(prefix netip.Prefix) {
	want.NoError(i.network.t, simnet.AddAddr(i.Stack, i.NIC, prefix))
}

// AddRoute sends the packets for a subnet through the interface.
func (i *Interface) AddRoute(subnet netip.Prefix) { simnet.AddRoute(i.Stack, i.NIC, subnet) }

// Addr returns the interface's address in a family.
func (i *Interface) Addr(f Family) netip.Addr {
	if f == IPv6 {
		return i.IPv6
	}
	return i.IPv4
}

// Family is a version of IP.
type Family int

const (
	// IPv4 is the zero Family.
	IPv4 Family = iota
	// IPv6 is the other.
	IPv6
)

// Families is for tests that run once with each.
var Families = []Family{IPv4, IPv6}

// FamilyOf returns the family of an address.
func FamilyOf(addr netip.Addr) Family {
	if addr.Is6() {
		return IPv6
	}
	return IPv4
}

func (f Family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

// Protocol returns netstack's number for the family.
func (f Family) Protocol() tcpip.NetworkProtocolNumber {
	return [...]tcpip.NetworkProtocolNumber{ipv4.ProtocolNumber, ipv6.ProtocolNumber}[f]
}

// FullAddr returns an address in netstack's form. The zero addr is a wildcard.
func FullAddr(addr netip.Addr, port uint16) tcpip.FullAddress {
	return tcpip.FullAddress{Addr: tcpip.AddrFromSlice(addr.AsSlice()), Port: port}
}

// HostPort returns an address in sctpnet's form. The zero addr is a wildcard.
func HostPort(addr netip.Addr, port uint16) string {
	if !addr.IsValid() {
		return fmt.Sprintf(":%d", port)
	}
	return netip.AddrPortFrom(addr, port).String()
}
