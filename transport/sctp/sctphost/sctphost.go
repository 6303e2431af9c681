// Package sctphost runs SCTP on a Linux host's own addresses, with no device and no SCTP
// in the kernel.
//
// [New] returns a stack for package sctpnet's Dial and Listen. It reaches the stacks of
// other local processes with no privilege at all, and other hosts with CAP_NET_RAW. All
// of them share the host's ports, by the rules that Linux has for its own sockets.
package sctphost

import (
	"fmt"
	"io"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/hostwatch"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host"
)

// Errors of [Stack.OtherHosts], for use with [errors.Is].
var (
	// ErrNoCapability means that the caller of New could not open a raw socket.
	ErrNoCapability = host.ErrNoCapability
	// ErrKernelSCTP means that the kernel has SCTP of its own, which would abort every
	// association with another host.
	ErrKernelSCTP = host.ErrKernelSCTP
)

// Options holds a stack's settings. Its zero value is the default.
type Options struct {
	// SCTP holds the protocol's stack-wide settings.
	SCTP sctp.Options
}

// Stack is a netstack whose SCTP uses the host's addresses, routes and ports.
type Stack struct {
	netstack *stack.Stack
	network  network
}

// network is the host, under a netstack.
type network interface {
	OtherHosts() error
	Watch(func(hostwatch.Packet))
	// Close also destroys the netstack, and may be repeated.
	Close()
}

func init() {
	hostwatch.Watch = func(s io.Closer, observe func(hostwatch.Packet)) { s.(*Stack).network.Watch(observe) }
}

// New returns a running stack, which stays in the network namespace of the calling
// thread. It needs CAP_NET_RAW only during the call, and succeeds without it: see
// [Stack.OtherHosts]. Except on Linux, it fails with [errors.ErrUnsupported].
func New(options Options) (*Stack, error) {
	err := options.SCTP.Validate()
	if err != nil {
		return nil, fmt.Errorf("sctphost: %w", err)
	}
	s, err := open(options)
	if err != nil {
		return nil, fmt.Errorf("sctphost: %w", err)
	}
	return s, nil
}

// Netstack returns the stack to dial and listen on. It carries SCTP only. Its NICs have
// the names and indexes of the host's interfaces, for zones and for binding to a device.
func (s *Stack) Netstack() *stack.Stack { return s.netstack }

// OtherHosts returns nil if the stack can reach other hosts. Otherwise it returns
// [ErrNoCapability] or [ErrKernelSCTP]. The stack then serves local peers only. Dialling
// any other fails with syscall.EPERM, unless the kernel has loaded its SCTP since New.
func (s *Stack) OtherHosts() error { return s.network.OtherHosts() }

// Close aborts every association, frees the stack's ports and waits for its goroutines.
// It may be repeated, and returns nil.
func (s *Stack) Close() error {
	s.network.Close()
	return nil
}
