package testnet

import (
	"context"
	"fmt"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/simnet"
)

// Link joins two interfaces. On a network's Nth link, counting from 1, both are
// named ethN; the client has 10.0.N.1/24 and fd00:N::1/64, and the server the
// addresses that end in 2. The two roles matter only to [Link.Associate].
type Link struct {
	Network        *Network
	Client, Server *Interface
}

func (n *Network) join(client, server *Host, clientEnd, serverEnd stack.LinkEndpoint) *Link {
	n.links++
	attach := func(h *Host, end stack.LinkEndpoint, host int) *Interface {
		v4, v6 := simnet.Addrs(n.links, host)
		return h.attach(fmt.Sprint("eth", n.links), end, v4, v6)
	}
	return &Link{Network: n, Client: attach(client, clientEnd, simnet.ClientHost), Server: attach(server, serverEnd, simnet.ServerHost)}
}

// Self returns a link from an interface to itself.
func (i *Interface) Self() *Link { return &Link{Network: i.network, Client: i, Server: i} }

// Pipe joins two hosts by link/pipe, which runs the receiver inside the
// sender's write.
func (n *Network) Pipe(client, server *Host) *Link {
	clientEnd, serverEnd := pipe.New("", "", MTU)
	return n.join(client, server, clientEnd, serverEnd)
}

// Channel joins two hosts by link/channel and a goroutine for each direction.
func (n *Network) Channel(client, server *Host) *Link {
	const queueLength = 4096
	clientEnd, serverEnd := channel.New(queueLength, MTU, ""), channel.New(queueLength, MTU, "")
	ctx, cancel := context.WithCancel(context.Background())
	var relays sync.WaitGroup
	relays.Go(func() { relay(ctx, clientEnd, serverEnd) })
	relays.Go(func() { relay(ctx, serverEnd, clientEnd) })
	n.sim.OnClose(func() {
		cancel()
		relays.Wait()
		clientEnd.Close()
		serverEnd.Close()
	})
	return n.join(client, server, clientEnd, serverEnd)
}

func relay(ctx context.Context, from, to *channel.Endpoint) {
	for sent := from.ReadContext(ctx); sent != nil; sent = from.ReadContext(ctx) {
		received := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: sent.ToBuffer()})
		to.InjectInbound(sent.NetworkProtocolNumber, received)
		received.DecRef()
		sent.DecRef()
	}
}

// Simulated joins two hosts by a [Wire] each way, with [Delay] and no faults.
// Two hosts may have any number of links.
func (n *Network) Simulated(client, server *Host) *Link {
	ends := simnet.NewLink(n.links)
	n.sim.OnClose(ends.Close)
	l := n.join(client, server, ends.Client, ends.Server)
	l.Client.Out, l.Server.Out = newWire(ends.ToServer, ends.Server), newWire(ends.ToClient, ends.Client)
	l.SetConditions(Conditions{Delay: Delay})
	return l
}

// SetConditions sets the conditions of both directions.
func (l *Link) SetConditions(c Conditions) {
	l.Client.Out.SetConditions(c)
	l.Server.Out.SetConditions(c)
}

// Cut cuts both directions.
func (l *Link) Cut() {
	l.Client.Out.Cut()
	l.Server.Out.Cut()
}

// Restore undoes Cut in both directions.
func (l *Link) Restore() {
	l.Client.Out.Restore()
	l.Server.Out.Restore()
}

// NAT gives the client a public address, and the server a route there. The link
// then carries that version of IP only.
func (l *Link) NAT(public netip.Addr) *simnet.NAT {
	nat := simnet.NewNAT(l.Client.Addr(FamilyOf(public)), public)
	l.Server.AddRoute(netip.PrefixFrom(public, public.BitLen()))
	l.Client.Out.Wire.Translate(nat.Outward)
	l.Server.Out.Wire.Translate(nat.Inward)
	return nat
}
