package sctptest

import (
	"cmp"
	"sync"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/link/loopback"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/transport/sctp"
)

const defaultTimeLimit = 24 * time.Hour

// Options configures a [Network].
type Options struct {
	// Seed decides which packets are lost, and the stacks' ports, tags and heartbeat
	// jitter. Goroutines are still scheduled freely, so two runs with one seed can
	// differ where several act at the same instant.
	Seed uint64
	// TimeLimit is when a test that is still running fails, and its stacks close to
	// end the calls that wait on them. Without it, heartbeats would keep the virtual
	// clock of a stuck test running for ever. The default is 24 hours.
	TimeLimit time.Duration
}

// A Network is a set of stacks and the links between them. Its methods may be
// called from any goroutine of the test.
type Network struct {
	t    testing.TB
	sim  *simnet.Network
	seed uint64

	mu    sync.Mutex
	links int
}

// New returns an empty network. It runs in virtual time if t is the one that
// [testing/synctest.Test] gave.
//
// When the test ends, the network closes its stacks and waits for its goroutines.
// That ends every listener and association, and any call that waits on one.
func New(t testing.TB, opts Options) *Network {
	t.Helper()
	if opts.TimeLimit < 0 {
		t.Fatalf("sctptest: TimeLimit is %v, and must not be negative", opts.TimeLimit)
	}
	return &Network{t: t, sim: simnet.New(t, opts.Seed, cmp.Or(opts.TimeLimit, defaultTimeLimit)), seed: opts.Seed}
}

// StackOptions configures a stack.
type StackOptions struct {
	// SCTP is the options of the stack's protocol.
	SCTP sctp.Options
}

// NewStack adds a host, for sctpnet's Dial and Listen. It has IPv4, IPv6 and SCTP,
// and until [Network.NewLink] only the addresses 127.0.0.1 and ::1. It does not
// forward packets, so two stacks that are to talk need a link of their own.
func (n *Network) NewStack(opts StackOptions) *stack.Stack {
	n.t.Helper()
	n.check(opts.SCTP.Validate())
	s := n.sim.NewStack(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{opts.SCTP.NewProtocol},
		HandleLocal:        true,
	})
	_, err := simnet.AddNIC(s, "lo", loopback.New(), simnet.Loopback4, simnet.Loopback6)
	n.check(err)
	return s
}

func (n *Network) check(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatalf("sctptest: %v", err)
	}
}
