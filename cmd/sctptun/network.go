package main

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/sctphost"
	"github.com/netsctp/netsctp/tunstack"
)

// network is the stack that a command runs on, and what it was made of.
type network struct {
	stack   *stack.Stack
	devices []tunstack.Device
	// udpAddr is that of the socket of --udp, which replaces the devices.
	udpAddr *net.UDPAddr
	// host is the stack of --host, which also replaces them.
	host *sctphost.Stack
	protocol
	close func() error
}

// withNetwork runs use on the devices of --tun and --tap, the socket of --udp or
// the addresses of --host, and lets go of them afterwards.
func (p *process) withNetwork(specs []deviceSpec, proto protocol, use func(network) error) error {
	n, err := p.openNetwork(specs, proto)
	if err != nil {
		return err
	}
	return asFailure(errors.Join(p.runOn(n, use), n.close()))
}

func (p *process) openRealNetwork(specs []deviceSpec, proto protocol) (network, error) {
	switch {
	case proto.onHost:
		return p.openHost(proto)
	case proto.udp != nil:
		return p.openUDP(proto)
	}
	return p.openDevices(specs, proto)
}

func (p *process) runOn(n network, use func(network) error) error {
	if n.metricsAddr != (socketAddr{}) {
		stop, err := p.serveMetrics(n)
		if err != nil {
			return err
		}
		defer stop()
	}
	if n.config.Auth != nil {
		defer p.watchDrops(n.sawAuthFailure, authDropRemedy)()
	}
	return use(n)
}

// prefixes returns the stack's addresses on all devices.
func (n network) prefixes() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, d := range n.devices {
		prefixes = append(prefixes, d.Addrs...)
	}
	return prefixes
}

// addrList names the stack's addresses for a message.
func (n network) addrList() string {
	var addrs []string
	for _, prefix := range n.prefixes() {
		addrs = append(addrs, prefix.Addr().String())
	}
	return strings.Join(addrs, ", ")
}

// isOwn reports whether a packet to addr would never leave the stack.
func (n network) isOwn(addr netip.Addr) bool {
	return addr.IsLoopback() || slices.ContainsFunc(n.prefixes(), func(p netip.Prefix) bool { return p.Addr() == addr })
}

// hasDeviceDown reports whether any device is out of service.
func (n network) hasDeviceDown() bool {
	for id := range n.stack.NICInfo() {
		if !n.stack.CheckNIC(id) {
			return true
		}
	}
	return false
}

// isOnLink reports whether addr is in one of the devices' subnets.
func (n network) isOnLink(addr netip.Addr) bool {
	return slices.ContainsFunc(n.prefixes(), func(p netip.Prefix) bool { return p.Contains(addr) })
}
