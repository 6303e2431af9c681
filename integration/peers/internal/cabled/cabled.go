// Package cabled runs netsctp in memory at one end of a cable, for tests that
// need no device and no privilege. It carries IPv4 only.
package cabled

import (
	"context"
	"fmt"
	"io"
	"net/netip"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
)

const (
	nic = 1
	// MTU is the size of the largest IP packet.
	MTU = 1500
	// QueueLength holds more than any window, so only the cable loses packets.
	QueueLength = 20000
)

// A Stack is a netstack that reads and writes one Ethernet frame per call.
type Stack struct {
	Netstack *stack.Stack
	link     *channel.Endpoint
}

// New returns a stack with one address.
func New(addr netip.Addr, options sctp.Options) (*Stack, error) {
	s := &Stack{
		Netstack: stack.New(stack.Options{
			NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol},
			TransportProtocols: []stack.TransportProtocolFactory{options.NewProtocol},
		}),
		link: channel.New(QueueLength, MTU, ""),
	}
	err := s.Netstack.CreateNIC(nic, s.link)
	if err == nil {
		local := tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: tcpip.AddrFrom4(addr.As4()).WithPrefix()}
		err = s.Netstack.AddProtocolAddress(nic, local, stack.AddressProperties{})
	}
	if err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("set up %v: %s", addr, err)
	}
	s.Netstack.AddRoute(tcpip.Route{Destination: header.IPv4EmptySubnet, NIC: nic})
	return s, nil
}

// Read waits for a frame that the stack sends.
func (s *Stack) Read(frame []byte) (int, error) {
	packet := s.link.ReadContext(context.Background())
	if packet == nil {
		return 0, io.EOF
	}
	defer packet.DecRef()
	view := packet.ToView()
	defer view.Release()
	return copy(frame, Frame(view.AsSlice())), nil
}

// Write gives the stack a frame.
func (s *Stack) Write(frame []byte) (int, error) {
	packet := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(frame[header.EthernetMinimumSize:])})
	defer packet.DecRef()
	s.link.InjectInbound(ipv4.ProtocolNumber, packet)
	return len(frame), nil
}

// Close ends the stack, and any Read.
func (s *Stack) Close() error {
	s.Netstack.Destroy()
	s.link.Close()
	return nil
}

// Frame puts an Ethernet header before an IPv4 packet.
func Frame(ip []byte) []byte {
	frame := make(header.Ethernet, header.EthernetMinimumSize, header.EthernetMinimumSize+len(ip))
	frame.Encode(&header.EthernetFields{Type: ipv4.ProtocolNumber})
	return append(frame, ip...)
}
