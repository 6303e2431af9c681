// Package tunstack runs a gVisor netstack with SCTP, TCP, UDP and ICMP on TUN and
// TAP devices, so that a program can speak SCTP on a host whose kernel does not.
//
// The stack is a separate machine as far as the host can tell: it has its own
// addresses, at the far end of each device. Creating a device takes
// CAP_NET_ADMIN; attaching to one that the user owns takes no privilege. The
// package changes no sysctl, firewall rule or foreign route.
//
// It builds everywhere, but [New] works on Linux only.
package tunstack

import (
	"errors"
	"fmt"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/linkstack"
)

// Stack is a running netstack and its devices.
type Stack struct {
	links *linkstack.Stack
	// leaveHost ends the watch on the devices, and closes the host.
	leaveHost func()
}

// New opens the devices and starts a stack on them. Every address, IPv6
// included, is usable when it returns. If it fails, it leaves nothing behind.
//
// The devices are in the network namespace of the calling thread, and the stack
// keeps to that one for life.
//
// Its errors match this package's variables, or [os.ErrPermission] for a lack
// of privilege.
func New(config Config) (*Stack, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	host, err := openHost()
	if err != nil {
		return nil, err
	}
	s, err := start(config, host)
	if err != nil {
		host.close()
	}
	return s, err
}

func start(config Config, host host) (*Stack, error) {
	hooks := &hooks{observe: config.Observe, lost: config.DeviceLost, changed: config.DeviceChanged}
	var links []linkstack.Link
	for _, device := range config.Devices {
		link, err := host.openLink(device)
		if err != nil {
			for _, opened := range links {
				_ = opened.Device.Close() // The first error is the one to report.
			}
			return nil, fmt.Errorf("device %s: %w", device.Name, err)
		}
		hooks.install(&link)
		links = append(links, link)
	}
	running, err := linkstack.New(links, config.SCTP)
	if err != nil {
		return nil, err
	}
	stopWatching, err := host.watchDevices(config.Devices, running.SetEnabled, hooks.reportChange)
	if err != nil {
		return nil, errors.Join(err, running.Close())
	}
	leaveHost := sync.OnceFunc(func() {
		stopWatching()
		host.close()
	})
	return &Stack{links: running, leaveHost: leaveHost}, nil
}

// Netstack returns the stack to pass to sctpnet or gonet. Config.Devices[i] is
// its NIC i+1, and loopback follows them.
func (s *Stack) Netstack() *stack.Stack { return s.links.Netstack() }

// Close aborts the associations and connections that remain, telling their
// peers, deletes the devices that New created, and waits for the stack's
// goroutines. It may be called more than once.
//
// Data that a peer has not acknowledged is lost, and no kernel will finish a
// shutdown for this stack: wait for sctpnet's Conn.Shutdown first.
func (s *Stack) Close() error {
	s.leaveHost()
	return s.links.Close()
}
