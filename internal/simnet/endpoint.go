package simnet

import (
	"cmp"
	"slices"
	"sync"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// MTU is what an [Endpoint] reports at first.
const MTU = 1500

// Link joins two netstacks by a [Wire] each way.
type Link struct {
	Client, Server     *Endpoint
	ToServer, ToClient *Wire
	receivers          sync.WaitGroup
}

// NewLink returns a running link without delay or faults. Links with different
// numbers draw different faults from one seed.
func NewLink(number int) *Link {
	l := new(Link)
	l.ToServer, l.ToClient = newWires(number)
	l.Client, l.Server = NewEndpoint(l.ToServer.send), NewEndpoint(l.ToClient.send)
	l.receivers.Go(func() { l.Server.receiveFrom(l.ToServer) })
	l.receivers.Go(func() { l.Client.receiveFrom(l.ToClient) })
	return l
}

// Cut cuts both directions.
func (l *Link) Cut() {
	l.ToServer.Cut()
	l.ToClient.Cut()
}

// Close returns once no packet from the link is inside either stack.
func (l *Link) Close() {
	// Either wire's receiver may be stuck in a write to the other.
	l.ToServer.Close()
	l.ToClient.Close()
	l.receivers.Wait()
}

// Endpoint is link/channel's endpoint with a function in place of its queue.
type Endpoint struct {
	*channel.Endpoint
	send func(ip []byte)
}

// NewEndpoint returns an endpoint that gives send a copy of each packet to keep.
func NewEndpoint(send func(ip []byte)) *Endpoint {
	e := &Endpoint{Endpoint: channel.New(0, MTU, ""), send: send}
	// Real links set these too, and must not let a wrong checksum in.
	e.LinkEPCapabilities = stack.CapabilityRXChecksumOffload | stack.CapabilityTXChecksumOffload
	return e
}

// WritePackets implements [stack.LinkEndpoint].
func (e *Endpoint) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	for _, pkt := range packets.AsSlice() {
		e.send(slices.Concat(pkt.AsSlices()...))
	}
	return packets.Len(), nil
}

// Inject has the stack process an IP packet, on the caller's goroutine.
func (e *Endpoint) Inject(ip []byte) { e.deliver(arrival{ip: ip}) }

func (e *Endpoint) receiveFrom(w *Wire) {
	for a, open := w.receive(); open; a, open = w.receive() {
		e.deliver(a)
	}
}

func (e *Endpoint) deliver(a arrival) {
	var payload buffer.Buffer
	for view := range slices.Chunk(a.ip, cmp.Or(a.viewSize, len(a.ip), 1)) {
		// Append would fill up the last view.
		part := buffer.MakeWithData(view)
		payload.Merge(&part)
	}
	protocol := header.IPv4ProtocolNumber
	if header.IPVersion(a.ip) == header.IPv6Version {
		protocol = header.IPv6ProtocolNumber
	}
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: payload})
	defer pkt.DecRef()
	e.InjectInbound(protocol, pkt)
}
