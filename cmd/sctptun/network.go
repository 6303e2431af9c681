package main

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/tunstack"
)

// network is the stack that a command runs on, and what it was made of.
type network struct {
	stack   *stack.Stack
	devices []tunstack.Device
	protocol
}

// withNetwork runs use on the devices of --tun, and removes them afterwards.
func (p *process) withNetwork(specs []string, proto protocol, use func(network) error) error {
	devices, err := parseDevices(specs)
	if err != nil {
		return err
	}
	packets, err := proto.capture.open(p.log)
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
		return fmt.Errorf("--tun: %w", err)
	}
	if err != nil {
		return failure{withRemedy(err, deviceRemedy(err))}
	}
	n, stopWatching := network{stack: s.Netstack(), devices: devices, protocol: proto}, func() {}
	if proto.config.Auth != nil {
		stopWatching = p.watchDrops(n.sawAuthFailure, authDropRemedy)
	}
	err = use(n)
	stopWatching()
	return asFailure(errors.Join(err, s.Close(), packets.close()))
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
