package main

import (
	"fmt"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

const (
	mtu = 1500
	nic = 1
	// bufferSize is netsctp's default in each direction, and netstack TCP's.
	bufferSize = 1 << 20
)

var (
	clientAddr = tcpip.FullAddress{Addr: tcpip.AddrFrom4([4]byte{192, 0, 2, 1}), Port: 5000}
	serverAddr = tcpip.FullAddress{Addr: tcpip.AddrFrom4([4]byte{192, 0, 2, 2}), Port: 5000}
)

// A network is two fresh stacks joined in memory.
type network struct{ client, server *stack.Stack }

func newNetwork(transport stack.TransportProtocolFactory) (network, error) {
	options := stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{transport},
	}
	n := network{stack.New(options), stack.New(options)}
	clientEnd, serverEnd := pipe.New("", "", mtu)
	if err := attach(n.client, clientEnd, clientAddr.Addr); err != nil {
		return n, err
	}
	return n, attach(n.server, serverEnd, serverAddr.Addr)
}

func attach(s *stack.Stack, link stack.LinkEndpoint, addr tcpip.Address) error {
	if err := s.CreateNIC(nic, link); err != nil {
		return netstackError("create a NIC", err)
	}
	s.AddRoute(tcpip.Route{Destination: header.IPv4EmptySubnet, NIC: nic})
	address := tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: addr.WithPrefix()}
	return netstackError("add an address", s.AddProtocolAddress(nic, address, stack.AddressProperties{}))
}

// packets counts those sent either way, acknowledgements included.
func (n network) packets() uint64 {
	return n.client.Stats().IP.PacketsSent.Value() + n.server.Stats().IP.PacketsSent.Value()
}

func (n network) close() {
	n.client.Close()
	n.server.Close()
	n.client.Wait()
	n.server.Wait()
}

func netstackError(doing string, err tcpip.Error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %s", doing, err)
}
