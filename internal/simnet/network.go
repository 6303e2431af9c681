// Package simnet is the one model of a link that tests, the benchmark and the
// demo share, and the netstacks at its ends.
//
// A [Wire] is one direction of a link, and decides when and whether a packet
// arrives. An [Endpoint] joins wires to a netstack, and a [Device] to whatever
// reads and writes packets. A [Network] owns stacks and links. Inside a
// testing/synctest bubble all of them run in virtual time.
package simnet

import (
	"slices"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// Test is the part of testing.TB that a [Network] uses.
type Test interface {
	Cleanup(func())
	Errorf(format string, args ...any)
}

// Network owns stacks and links, and takes them apart when a test ends.
type Network struct {
	seed uint64

	mu        sync.Mutex
	stacks    []*stack.Stack
	stopLinks []func()
}

// New returns an empty network. After timeLimit it fails the test and closes,
// which ends the calls that wait on its stacks. Heartbeats would otherwise keep
// the virtual clock of a stuck test running for ever.
func New(t Test, seed uint64, timeLimit time.Duration) *Network {
	n := &Network{seed: seed}
	watchdog := time.AfterFunc(timeLimit, func() {
		t.Errorf("the test is still running at its network's time limit of %v", timeLimit)
		n.close()
	})
	t.Cleanup(func() {
		watchdog.Stop()
		n.close()
		for _, s := range n.stacks {
			s.Wait()
		}
	})
	return n
}

// close stops the links first, so that no packet arrives at a stack that is
// being destroyed.
func (n *Network) close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, stop := range n.stopLinks {
		stop()
	}
	n.stopLinks = nil
	for _, s := range n.stacks {
		s.Close()
	}
}

// OnClose has the network call stopLink once, before it closes the stacks.
func (n *Network) OnClose(stopLink func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stopLinks = append(n.stopLinks, stopLink)
}

// NewStack returns a stack without NICs. The network's seed decides its tags,
// ports and heartbeat jitter.
func (n *Network) NewStack(options stack.Options) *stack.Stack {
	n.mu.Lock()
	defer n.mu.Unlock()
	options.SecureRNG = &lockedRandom{source: Random(n.seed, uint64(len(n.stacks)+1))}
	s := stack.New(options)
	n.stacks = append(n.stacks, s)
	return s
}

// Has reports whether a stack is one of the network's.
func (n *Network) Has(s *stack.Stack) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Contains(n.stacks, s)
}
