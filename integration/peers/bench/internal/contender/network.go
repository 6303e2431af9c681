package contender

import (
	"fmt"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

const (
	// MTU is that of every link.
	MTU = 1500
	// DefaultBuffer is where netsctp's buffers start, and netstack TCP's.
	DefaultBuffer = 1 << 20

	port = 5000
)

// The two ends of a network's first link.
var (
	ClientAddr = address(1, clientHost)
	ServerAddr = address(1, serverHost)
)

const clientHost, serverHost = 1, 2

func address(link tcpip.NICID, host byte) tcpip.FullAddress {
	return tcpip.FullAddress{Addr: tcpip.AddrFrom4([4]byte{10, 0, byte(link), host}), Port: port}
}

// A Network is two fresh stacks and the links between them.
type Network struct {
	Client, Server *stack.Stack
	links          tcpip.NICID
}

// NewNetwork returns two stacks that have no link yet.
func NewNetwork(transports ...stack.TransportProtocolFactory) *Network {
	options := stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol},
		TransportProtocols: transports,
	}
	return &Network{Client: stack.New(options), Server: stack.New(options)}
}

// NewPipe returns two stacks joined by link/pipe.
func NewPipe(transport stack.TransportProtocolFactory) (*Network, error) {
	n := NewNetwork(transport)
	if err := n.Join(pipe.New("", "", MTU)); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// Join adds a link, with a subnet of its own.
func (n *Network) Join(clientEnd, serverEnd stack.LinkEndpoint) error {
	n.links++
	if err := attach(n.Client, n.links, clientEnd, clientHost); err != nil {
		return err
	}
	return attach(n.Server, n.links, serverEnd, serverHost)
}

func attach(s *stack.Stack, nic tcpip.NICID, link stack.LinkEndpoint, host byte) error {
	if err := s.CreateNIC(nic, link); err != nil {
		return NetstackError("create a NIC", err)
	}
	prefix := tcpip.AddressWithPrefix{Address: address(nic, host).Addr, PrefixLen: 24}
	s.AddRoute(tcpip.Route{Destination: prefix.Subnet(), NIC: nic})
	local := tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: prefix}
	return NetstackError("add an address", s.AddProtocolAddress(nic, local, stack.AddressProperties{}))
}

// Packets counts those sent either way, acknowledgements included.
func (n *Network) Packets() uint64 {
	return n.Client.Stats().IP.PacketsSent.Value() + n.Server.Stats().IP.PacketsSent.Value()
}

// Close ends both stacks and their connections.
func (n *Network) Close() {
	n.Client.Close()
	n.Server.Close()
	n.Client.Wait()
	n.Server.Wait()
}

// NetstackError makes a Go error of netstack's, and passes nil through.
func NetstackError(doing string, err tcpip.Error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %s", doing, err)
}
