package demo

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/linkstack"
	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/tunstack"
)

const mtu = 1500

// port is where a stack meets a path. The kernel takes the address before addr.
type port struct {
	device string
	addr   netip.Prefix
}

// paths are the ways from the client to the server. The first is the primary.
var paths = []struct{ client, server port }{{
	client: port{"client0", netip.MustParsePrefix("10.77.1.2/24")},
	server: port{"server0", netip.MustParsePrefix("10.77.2.2/24")},
}, {
	client: port{"client1", netip.MustParsePrefix("10.88.1.2/24")},
	server: port{"server1", netip.MustParsePrefix("10.88.2.2/24")},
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
	// cut makes the primary path drop every packet, in silence.
	cut func() error
}

func (n *Network) close() error { return errors.Join(n.client.Close(), n.server.Close()) }

// OverTUN joins the stacks through TUN devices and the kernel. It turns on
// forwarding, so the process must have a network namespace to itself.
func OverTUN() (*Network, error) {
	n := &Network{description: []string{"Two stacks on TUN devices, in a network namespace of their own:"}, cut: blackHolePrimary}
	client := tunstack.Config{Observe: func(p tunstack.Packet) { n.trace.observe(p.Data) }}
	var server tunstack.Config
	for _, path := range paths {
		client.Devices = append(client.Devices, path.client.tun(path.server))
		server.Devices = append(server.Devices, path.server.tun(path.client))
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

// blackHolePrimary leaves the devices up, so that only silence can tell.
func blackHolePrimary() error {
	const blackHole = 6 // RTN_BLACKHOLE, which x/sys has for Linux only
	for _, end := range []port{paths[0].client, paths[0].server} {
		host := &net.IPNet{IP: end.addr.Addr().AsSlice(), Mask: net.CIDRMask(32, 32)}
		if err := netlink.RouteAdd(&netlink.Route{Dst: host, Type: blackHole}); err != nil {
			return err
		}
	}
	return nil
}

func (p port) tun(far port) tunstack.Device {
	return tunstack.Device{
		Name: p.device, Addrs: []netip.Prefix{p.addr}, Hosts: []netip.Addr{p.addr.Addr().Prev()},
		Routes: []netip.Prefix{far.addr.Masked()}, MTU: mtu,
	}
}

// InMemory joins the stacks directly, and has the report give the reason.
func InMemory(whyNotTUN string) (*Network, error) {
	n := &Network{description: []string{
		"TUN devices cannot be used here (" + whyNotTUN + ").",
		"Two stacks on in-memory links instead:",
	}}
	var client, server []linkstack.Link
	for i, path := range paths {
		clientEnd, serverEnd := simnet.NewDevices()
		if i == 0 {
			n.cut = func() error {
				clientEnd.Out.Cut()
				serverEnd.Out.Cut()
				return nil
			}
		}
		traced := path.client.link(clientEnd, path.server)
		traced.OnSend, traced.OnReceive = n.trace.observe, n.trace.observe
		client, server = append(client, traced), append(server, path.server.link(serverEnd, path.client))
		n.description = append(n.description, fmt.Sprintf("  client %v -- memory -- %v server",
			path.client.addr.Addr(), path.server.addr.Addr()))
	}
	var err error
	if n.client, err = linkstack.New(client, sctp.Options{}); err != nil {
		return nil, err
	}
	if n.server, err = linkstack.New(server, sctp.Options{}); err != nil {
		return nil, errors.Join(err, n.client.Close())
	}
	return n, nil
}

func (p port) link(end simnet.Device, far port) linkstack.Link {
	return linkstack.Link{Name: p.device, Device: end, Addrs: []netip.Prefix{p.addr}, Routes: []netip.Prefix{far.addr.Masked()}, MTU: mtu}
}
