package sctptest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/simnet"
)

// maxLinks is what fits in the last byte of a NAT's address.
const maxLinks = 254

// LinkOptions configures a [Link].
type LinkOptions struct {
	// Conditions hold until [Link.SetConditions].
	Conditions Conditions
	// IPv6 gives the link IPv6 addresses in place of IPv4 ones. For an
	// association over links of both kinds, dial an address of each.
	IPv6 bool
	// NAT puts the client behind a NAT, so that the server sees it at [Link.NATAddr].
	// The NAT keeps the client's ports, and drops the packets that match no entry in
	// its table. As in Linux, only an INIT or a lone HEARTBEAT from the client makes
	// an entry. Entries last until [Link.ForgetNAT].
	NAT bool
}

// A Link joins two stacks, and has an MTU of 1500. Its methods may be called from
// any goroutine of the test.
//
// The addresses on a network's Nth link, counting from 1, are fixed:
//
//	        IPv4         IPv6
//	client  10.0.N.1     fd00:N::1
//	server  10.0.N.2     fd00:N::2
//	NAT     203.0.113.N  2001:db8::N
type Link struct {
	network                         *Network
	sim                             *simnet.Link
	nat                             *simnet.NAT // or nil
	clientAddr, serverAddr, natAddr netip.Addr

	mu    sync.Mutex
	seeds rand.Source
}

// NewLink joins two of the network's stacks, and gives each a further address.
// Stacks that have several links between them are multi-homed. Which is called
// the client matters only to the addresses and to a NAT.
func (n *Network) NewLink(client, server *stack.Stack, opts LinkOptions) *Link {
	n.t.Helper()
	number, err := n.numberLink(client, server)
	n.check(err)
	l := &Link{network: n, sim: simnet.NewLink(number), seeds: rand.NewPCG(n.seed, uint64(number))}
	n.sim.OnClose(l.sim.Close)
	l.SetConditions(opts.Conditions)

	clientPrefix, serverPrefix, public := addrsOf(number, opts.IPv6)
	l.clientAddr, l.serverAddr = clientPrefix.Addr(), serverPrefix.Addr()
	if opts.NAT {
		l.nat, l.natAddr = simnet.NewNAT(l.clientAddr, public), public
		l.sim.ToServer.Translate(l.nat.Outward)
		l.sim.ToClient.Translate(l.nat.Inward)
	}
	name := fmt.Sprint("eth", number)
	_, err = simnet.AddNIC(client, name, l.sim.Client, clientPrefix)
	n.check(err)
	nic, err := simnet.AddNIC(server, name, l.sim.Server, serverPrefix)
	n.check(err)
	if opts.NAT {
		simnet.AddRoute(server, nic, netip.PrefixFrom(public, public.BitLen()))
	}
	return l
}

func (n *Network) numberLink(client, server *stack.Stack) (int, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case !n.sim.Has(client) || !n.sim.Has(server):
		return 0, errors.New("a link joins stacks from its own network's NewStack")
	case client == server:
		return 0, errors.New("a link cannot join a stack to itself")
	case n.links == maxLinks:
		return 0, fmt.Errorf("a network has at most %d links", maxLinks)
	}
	n.links++
	return n.links, nil
}

func addrsOf(link int, ipv6 bool) (client, server netip.Prefix, nat netip.Addr) {
	client4, client6 := simnet.Addrs(link, simnet.ClientHost)
	server4, server6 := simnet.Addrs(link, simnet.ServerHost)
	if ipv6 {
		return client6, server6, netip.MustParseAddr(fmt.Sprint("2001:db8::", link))
	}
	return client4, server4, netip.MustParseAddr(fmt.Sprint("203.0.113.", link))
}

// ClientAddr returns the client's own address on the link.
func (l *Link) ClientAddr() netip.Addr { return l.clientAddr }

// ServerAddr returns the server's address on the link.
func (l *Link) ServerAddr() netip.Addr { return l.serverAddr }

// NATAddr returns the public address of the link's NAT, or the zero Addr if it has none.
func (l *Link) NATAddr() netip.Addr { return l.natAddr }

// SetConditions replaces all of the link's conditions, for the packets sent from
// now on. A link that is cut stays so.
func (l *Link) SetConditions(c Conditions) {
	l.network.t.Helper()
	l.network.check(c.validate())
	l.mu.Lock()
	defer l.mu.Unlock()
	// With the same seed, each spell of loss would repeat the one before.
	conditions := c.onWire(l.seeds.Uint64())
	l.sim.ToServer.SetConditions(conditions)
	l.sim.ToClient.SetConditions(conditions)
}

// Cut loses every packet sent from now on, both ways, with no sign to either
// stack. Those on their way still arrive.
func (l *Link) Cut() { l.sim.Cut() }

// Restore undoes [Link.Cut].
func (l *Link) Restore() {
	l.sim.ToServer.Restore()
	l.sim.ToClient.Restore()
}

// ForgetNAT empties the table of the link's NAT, as a reboot does. An association
// then stands still until its client sends a HEARTBEAT.
func (l *Link) ForgetNAT() {
	l.network.t.Helper()
	if l.nat == nil {
		l.network.t.Fatalf("sctptest: ForgetNAT needs a link with LinkOptions.NAT")
	}
	l.nat.Forget()
}
