package demo

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/linkstack"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/tunstack"
)

const mtu = 1500

// port is where a stack meets a path. The kernel takes the address before addr.
type port struct {
	device string
	addr   netip.Prefix
}

// paths are the ways from the client to the server.
var paths = []struct{ client, server port }{{
	client: port{"client0", netip.MustParsePrefix("10.77.1.2/24")},
	server: port{"server0", netip.MustParsePrefix("10.77.2.2/24")},
}}

func serverAddr() *sctpnet.Addr {
	addr := &sctpnet.Addr{Port: serverPort}
	for _, path := range paths {
		addr.IPs = append(addr.IPs, path.server.addr.Addr())
	}
	return addr
}

// node is a running stack.
type node interface {
	Netstack() *stack.Stack
	Close() error
}

// Network is a client and a server stack, and the paths between them.
type Network struct {
	client, server node
	trace          trace
	description    []string
}

func (n *Network) close() error { return errors.Join(n.client.Close(), n.server.Close()) }

// OverTUN joins the stacks through TUN devices and the kernel. It turns on
// forwarding, so the process must have a network namespace to itself.
func OverTUN() (*Network, error) {
	n := &Network{description: []string{"Two stacks on TUN devices, in a network namespace of their own:"}}
	client := tunstack.Config{Observe: func(p tunstack.Packet) { n.trace.observe(p.Data) }}
	var server tunstack.Config
	for _, path := range paths {
		client.Devices = append(client.Devices, path.client.tun())
		server.Devices = append(server.Devices, path.server.tun())
		n.description = append(n.description, fmt.Sprintf("  client %v -- %s -- kernel -- %s -- %v server",
			path.client.addr.Addr(), path.client.device, path.server.device, path.server.addr.Addr()))
	}
	if err := enableForwarding(); err != nil {
		return nil, fmt.Errorf("turn on forwarding: %w", err)
	}
	var err error
	if n.client, err = tunstack.New(client); err != nil {
		return nil, err
	}
	if n.server, err = tunstack.New(server); err != nil {
		return nil, errors.Join(err, n.client.Close())
	}
	return n, nil
}

func enableForwarding() error {
	const sysctl = "/proc/sys/net/ipv4/ip_forward"
	// Containers often have it on already, and read-only.
	if value, err := os.ReadFile(sysctl); err == nil && string(value) == "1\n" {
		return nil
	}
	return os.WriteFile(sysctl, []byte("1"), 0)
}

func (p port) tun() tunstack.Device {
	return tunstack.Device{Name: p.device, Addrs: []netip.Prefix{p.addr}, Hosts: []netip.Addr{p.addr.Addr().Prev()}, MTU: mtu}
}

// InMemory joins the stacks directly, and has the report give the reason.
func InMemory(whyNotTUN string) (*Network, error) {
	n := &Network{description: []string{
		"TUN devices cannot be used here (" + whyNotTUN + ").",
		"Two stacks on an in-memory link instead:",
	}}
	var client, server []linkstack.Link
	for _, path := range paths {
		clientEnd, serverEnd := newWire()
		traced := path.client.link(clientEnd)
		traced.OnSend, traced.OnReceive = n.trace.observe, n.trace.observe
		client, server = append(client, traced), append(server, path.server.link(serverEnd))
		n.description = append(n.description, fmt.Sprintf("  client %v -- memory -- %v server",
			path.client.addr.Addr(), path.server.addr.Addr()))
	}
	var err error
	if n.client, err = linkstack.New(client); err != nil {
		return nil, err
	}
	if n.server, err = linkstack.New(server); err != nil {
		return nil, errors.Join(err, n.client.Close())
	}
	return n, nil
}

func (p port) link(end *wireEnd) linkstack.Link {
	return linkstack.Link{Name: p.device, Device: end, Addrs: []netip.Prefix{p.addr}, MTU: mtu}
}
