package contender

import (
	"errors"
	"fmt"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/simnet"
)

const (
	// MTU is that of every link.
	MTU = simnet.MTU
	// DefaultBuffer is where netsctp's buffers start, and netstack TCP's.
	DefaultBuffer = 1 << 20

	port = 5000
)

// The two ends of a network's first link.
var (
	ClientAddr = address(simnet.ClientHost)
	ServerAddr = address(simnet.ServerHost)
)

func address(host int) tcpip.FullAddress {
	prefix, _ := simnet.Addrs(1, host)
	return tcpip.FullAddress{Addr: tcpip.AddrFrom4(prefix.Addr().As4()), Port: port}
}

// A Network is two fresh stacks and the links between them.
type Network struct {
	Client, Server *stack.Stack
	links          int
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
	attach := func(s *stack.Stack, end stack.LinkEndpoint, host int) error {
		prefix, _ := simnet.Addrs(n.links, host)
		_, err := simnet.AddNIC(s, fmt.Sprint("eth", n.links), end, prefix)
		return err
	}
	return errors.Join(attach(n.Client, clientEnd, simnet.ClientHost), attach(n.Server, serverEnd, simnet.ServerHost))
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
