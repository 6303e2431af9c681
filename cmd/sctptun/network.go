package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/tunstack"
)

// network is the stack that a command runs on, and what it was made of.
type network struct {
	stack   *stack.Stack
	devices []tunstack.Device
	// udpAddr is that of the socket of --udp, which replaces the devices.
	udpAddr *net.UDPAddr
	protocol
}

// withNetwork runs use on the devices of --tun and --tap or the socket of --udp,
// and removes them afterwards.
func (p *process) withNetwork(specs []deviceSpec, proto protocol, use func(network) error) error {
	if proto.udp != nil {
		return p.withUDP(proto, use)
	}
	devices, err := parseDeviceSpecs(specs)
	if err != nil {
		return err
	}
	packets, err := proto.capture.open(p.log, devices)
	if err != nil {
		return failure{err}
	}
	remaining := len(devices)
	s, err := tunstack.New(tunstack.Config{
		Devices: devices,
		SCTP:    proto.options,
		Observe: packets.observer(),
		DeviceLost: func(name string, _ error) {
			if remaining--; remaining > 0 {
				p.log.Printf("device %s was deleted; carrying on without it", name)
				return
			}
			p.abortWith(fmt.Errorf("device %s was deleted while in use", name))
		},
		DeviceChanged: func(name string, up bool) {
			if up {
				p.log.Printf("device %s is up", name)
			} else {
				p.log.Printf("device %s is down", name)
			}
		},
	})
	if err != nil {
		_ = packets.close() // The stack's error is the one to report.
	}
	if errors.Is(err, tunstack.ErrInvalidConfig) {
		return fmt.Errorf("%s: %w", flagOf(devices...), err)
	}
	if err != nil {
		return failure{withRemedy(err, deviceRemedy(err, devices))}
	}
	n := network{stack: s.Netstack(), devices: devices, protocol: proto}
	return asFailure(errors.Join(p.runOn(n, use), s.Close(), packets.close()))
}

func (p *process) runOn(n network, use func(network) error) error {
	if n.metricsAddr != "" {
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

// listeningOn says where ln, which was asked to listen on local, can be reached.
func (n network) listeningOn(ln *sctpnet.Listener, local *sctpnet.Addr) string {
	switch {
	case n.udp != nil:
		// The listener's own addresses may be stand-ins.
		shown := &sctpnet.Addr{IPs: local.IPs, Port: ln.Addr().(*sctpnet.Addr).Port}
		return fmt.Sprintf("%v over UDP port %d", shown, n.udpAddr.Port)
	case len(local.IPs) == 0:
		return fmt.Sprintf("%v at %s", ln.Addr(), n.addrList())
	}
	return ln.Addr().String()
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
