package linkstack

import (
	"math"
	"sync"
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// endpoint presents a [Link] to netstack.
type endpoint struct {
	link        Link
	mtu         atomic.Uint32
	dispatcher  atomic.Pointer[stack.NetworkDispatcher]
	closed      atomic.Bool
	closeDevice func() error

	// inboundMu is held while a packet is inside the stack, so that
	// stopInbound can wait for it to come out.
	inboundMu      sync.Mutex
	inboundStopped bool

	outboundMu sync.Mutex
	outbound   []byte
}

var _ stack.LinkEndpoint = (*endpoint)(nil)

func newEndpoint(link Link) *endpoint {
	e := &endpoint{link: link, closeDevice: sync.OnceValue(link.Device.Close)}
	e.mtu.Store(uint32(link.MTU))
	return e
}

// readPackets feeds the stack until the device is closed, or fails.
func (e *endpoint) readPackets() error {
	// The other end may raise its MTU at any time, so there is room for any packet.
	buf := make([]byte, header.IPv6MinimumSize+math.MaxUint16)
	for {
		n, err := e.link.Device.Read(buf)
		if e.closed.Load() {
			return nil
		}
		if err != nil {
			return err
		}
		e.deliver(buf[:n])
	}
}

func (e *endpoint) deliver(packet []byte) {
	e.inboundMu.Lock()
	defer e.inboundMu.Unlock()
	dispatcher := e.dispatcher.Load()
	if e.inboundStopped || dispatcher == nil {
		return
	}
	if e.link.isEthernet() {
		packet = withoutPriorityTags(packet)
	}
	protocol, ok := e.link.protocolOf(packet)
	if !ok {
		return
	}
	if e.link.OnReceive != nil {
		e.link.OnReceive(packet)
	}
	if protocol == header.IPv6ProtocolNumber && hasOverlongHeaders(packet[e.link.headerLen():]) {
		return
	}
	// netstack clones and retains whole views, so each packet is copied to a
	// pooled one of its own size.
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(packet)})
	(*dispatcher).DeliverNetworkPacket(protocol, pkt)
	pkt.DecRef()
}

// protocolOf returns false for what is not for the stack.
func (l *Link) protocolOf(packet []byte) (tcpip.NetworkProtocolNumber, bool) {
	if l.isEthernet() {
		return l.accepts(packet)
	}
	switch header.IPVersion(packet) {
	case header.IPv4Version:
		return header.IPv4ProtocolNumber, true
	case header.IPv6Version:
		return header.IPv6ProtocolNumber, true
	}
	return 0, false
}

// stopInbound returns once no packet from the device is inside the stack, and
// none will be. Packets can still be sent.
func (e *endpoint) stopInbound() {
	e.inboundMu.Lock()
	defer e.inboundMu.Unlock()
	e.inboundStopped = true
}

func (e *endpoint) WritePackets(pkts stack.PacketBufferList) (int, tcpip.Error) {
	e.outboundMu.Lock()
	defer e.outboundMu.Unlock()
	for i, pkt := range pkts.AsSlice() {
		e.outbound = appendPacket(e.outbound[:0], pkt)
		if e.link.isEthernet() {
			e.outbound = padFrame(e.outbound)
		}
		if e.link.OnSend != nil {
			e.link.OnSend(e.outbound)
		}
		if _, err := e.link.Device.Write(e.outbound); err != nil {
			// The device is down or gone. Netstack's forwarding panics on any
			// error from a link but this, ErrNoBufferSpace and ErrMessageTooLong.
			return i, &tcpip.ErrClosedForSend{}
		}
	}
	return pkts.Len(), nil
}

// appendPacket flattens pkt. Unlike AsSlices, it does not allocate.
func appendPacket(b []byte, pkt *stack.PacketBuffer) []byte {
	views, unused := pkt.AsViewList()
	for view := views.Front(); view != nil; view = view.Next() {
		data := view.AsSlice()
		skip := min(unused, len(data))
		unused -= skip
		b = append(b, data[skip:]...)
	}
	return b
}

func (e *endpoint) Attach(dispatcher stack.NetworkDispatcher) {
	if dispatcher == nil {
		e.dispatcher.Store(nil)
		return
	}
	e.dispatcher.Store(&dispatcher)
}

// Close is called when the NIC is removed.
func (e *endpoint) Close() {
	e.closed.Store(true)
	_ = e.closeDevice() // Stack.Close asks again and reports the result.
}

// Wait does not wait for the reader: netstack calls it holding a lock that the
// reader may need. [Stack.Close] waits instead.
func (*endpoint) Wait() {}

// MTU counts the Ethernet header, which the framing takes off again.
func (e *endpoint) MTU() uint32 { return e.mtu.Load() + uint32(e.link.headerLen()) }

func (e *endpoint) IsAttached() bool               { return e.dispatcher.Load() != nil }
func (e *endpoint) LinkAddress() tcpip.LinkAddress { return e.link.MAC }
func (e *endpoint) SetMTU(mtu uint32)              { e.mtu.Store(mtu) }

// The link has no offload, and any header is added by withFraming.

func (*endpoint) MaxHeaderLength() uint16                      { return 0 }
func (*endpoint) AddHeader(*stack.PacketBuffer)                {}
func (*endpoint) ParseHeader(*stack.PacketBuffer) bool         { return true }
func (*endpoint) SetLinkAddress(tcpip.LinkAddress)             {}
func (*endpoint) ARPHardwareType() header.ARPHardwareType      { return header.ARPHardwareNone }
func (*endpoint) Capabilities() stack.LinkEndpointCapabilities { return stack.CapabilityNone }
func (*endpoint) SetOnCloseAction(func())                      {}
