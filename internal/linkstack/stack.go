// Package linkstack assembles a netstack on links that carry IP packets or
// Ethernet frames, such as TUN and TAP devices, and takes it apart in a safe order.
package linkstack

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/loopback"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/icmp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"

	"github.com/netsctp/netsctp/transport/sctp"
)

// Link is a point-to-point link or an Ethernet, and the stack's addresses on it.
type Link struct {
	Name string
	// Device moves one packet or frame per Read or Write. Close must wake a Read.
	Device io.ReadWriteCloser
	// MTU is the size of the largest IP packet.
	MTU   int
	Addrs []netip.Prefix
	// MAC, if set, is the stack's address on what is then an Ethernet.
	MAC tcpip.LinkAddress
	// Gateways are an Ethernet's routers. The first of each IP version is used.
	Gateways []netip.Addr
	// Routes are the destinations beyond Addrs that prefer this link.
	Routes []netip.Prefix
	// OnSend and OnReceive, if set, borrow each packet or frame before it is passed on.
	OnSend, OnReceive func(packet []byte)
	// OnLost, if set, is called when Device has failed and its NIC is gone.
	OnLost func(err error)
}

// Stack is a netstack and the goroutines that read its links.
type Stack struct {
	netstack  *stack.Stack
	endpoints []*endpoint
	readers   sync.WaitGroup
	closeOnce sync.Once
}

// New returns a running stack in which links[i] is NIC i+1, followed by
// loopback. It owns the links' devices from now on, even if it fails.
func New(links []Link, options sctp.Options) (*Stack, error) {
	s := &Stack{netstack: stack.New(stack.Options{
		NetworkProtocols: networkProtocols(links),
		TransportProtocols: []stack.TransportProtocolFactory{
			options.NewProtocol, tcp.NewProtocol, udp.NewProtocol, icmp.NewProtocol4, icmp.NewProtocol6,
		},
		HandleLocal: true,
	})}
	for _, link := range links {
		s.endpoints = append(s.endpoints, newEndpoint(link))
	}
	if err := s.configure(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	for i, e := range s.endpoints {
		s.readers.Go(func() { s.serve(nicID(i), e) })
	}
	return s, nil
}

func nicID(index int) tcpip.NICID { return tcpip.NICID(index + 1) }

func (s *Stack) configure() error {
	sack := tcpip.TCPSACKEnabled(true)
	if err := s.netstack.SetTransportProtocolOption(tcp.ProtocolNumber, &sack); err != nil {
		return fmt.Errorf("enable TCP SACK: %s", err)
	}
	for i, e := range s.endpoints {
		if err := s.addNIC(nicID(i), e.link.Name, e.withFraming(), e.link.allAddrs()); err != nil {
			return err
		}
	}
	// Of equal prefixes the first added wins: a subnet, a given route, a default.
	for i, e := range s.endpoints {
		s.addRoutes(nicID(i), &e.link)
	}
	for i, e := range s.endpoints {
		s.addDefaultRoutes(nicID(i), &e.link)
	}
	return s.addNIC(nicID(len(s.endpoints)), "lo", loopback.New(), loopbackAddrs)
}

func (s *Stack) serve(id tcpip.NICID, e *endpoint) {
	err := e.readPackets()
	if err == nil {
		return
	}
	// With the NIC go its routes, so traffic moves to the links that remain.
	// This fails only if Close, or the user, has just removed it.
	if s.netstack.RemoveNIC(id) == nil && e.link.OnLost != nil {
		e.link.OnLost(err)
	}
}

// SetEnabled puts links[index] in or out of service. While it is out, its
// destinations are reached through the others.
func (s *Stack) SetEnabled(index int, enabled bool) {
	// These fail only for a NIC that has been removed.
	if enabled {
		_ = s.netstack.EnableNIC(nicID(index))
	} else {
		_ = s.netstack.DisableNIC(nicID(index))
	}
}

// Netstack returns the stack itself.
func (s *Stack) Netstack() *stack.Stack { return s.netstack }

// Close aborts every connection, closes the devices and waits for the stack's
// goroutines. Further calls return the same result.
func (s *Stack) Close() error {
	s.closeOnce.Do(func() {
		// Nothing may come in to start a connection behind the sweep, but the
		// devices stay open until the sweep's ABORTs and RSTs have left.
		for _, e := range s.endpoints {
			e.stopInbound()
		}
		s.netstack.Destroy()
		for _, e := range s.endpoints {
			e.Close()
		}
		s.readers.Wait()
	})
	var errs []error
	for _, e := range s.endpoints {
		errs = append(errs, e.closeDevice())
	}
	return errors.Join(errs...)
}
