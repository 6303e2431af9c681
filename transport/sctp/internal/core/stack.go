// Package core runs SCTP associations on a carrier. It gives the engine, package
// assoc, what that does without: locks, a timer, routes, and goroutines to
// transmit. It finds the association or listener of each packet, and keeps the
// limits that all of them share. It knows nothing of gVisor.
package core

import (
	"errors"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Runtime is the core's only source of time and of goroutines, so that a simulator
// can run it on one goroutine.
type Runtime interface {
	Now() mono.Time
	// AfterFunc and Go return before they call f.
	AfterFunc(d time.Duration, f func()) Timer
	Go(f func())
}

// Timer is like a [time.Timer] from AfterFunc.
type Timer interface {
	Stop() bool
	Reset(time.Duration)
}

// Options holds a stack's settings, with no defaults left to fill in.
type Options struct {
	Runtime  Runtime
	Random   assoc.Random
	Checksum wire.Checksum

	MaxAssociations, MaxMemory int64
	// MaxReplyRate is negative for no limit.
	MaxReplyRate int
	// MaxWorkers is for each way out. If it is 0, it goes by the number of processors.
	MaxWorkers int
	// Unrouted, unless nil, is shown each packet that is lost for lack of a route, and
	// so never reaches the carrier. It is for simulators, and runs under the association's lock.
	Unrouted func(user User, to netip.Addr, chunks wire.Chunks)
}

// ErrStackClosed refuses a new binding, listener or association.
var ErrStackClosed = errors.New("the stack is closed")

// Stack is the SCTP of one host.
type Stack struct {
	carrier  carrier.Carrier
	traits   carrier.Traits
	runtime  Runtime
	host     *assoc.Host
	unrouted func(User, netip.Addr, wire.Chunks)

	ports   portTable
	ways    wayTable
	budget  budget
	replies replyLimit
}

var _ carrier.Receiver = (*Stack)(nil)

// New returns a stack that sends through c. The caller has c deliver to it.
func New(c carrier.Carrier, o Options) *Stack {
	s := &Stack{carrier: c, traits: c.Traits(), runtime: o.Runtime, host: assoc.NewHost(o.Random), unrouted: o.Unrouted}
	s.host.Checksum, s.host.UDPPort = o.Checksum, s.traits.UDPPort
	s.ports.init(c)
	s.ways.init(o.Runtime, &s.host.Stats, o.MaxWorkers)
	s.budget.init(o.Runtime, o.MaxAssociations, o.MaxMemory)
	s.replies.init(o.MaxReplyRate)
	return s
}

// Carrier returns what the stack sends through.
func (s *Stack) Carrier() carrier.Carrier { return s.carrier }

// Traits returns those of the carrier.
func (s *Stack) Traits() *carrier.Traits { return &s.traits }

// Counters returns the stack's live counters.
func (s *Stack) Counters() *mib.Counters { return &s.host.Stats }

// Memory returns how many bytes count towards Options.MaxMemory.
func (s *Stack) Memory() int64 { return s.budget.memory.Load() }

// Close aborts every listener and association, and allows no new ones.
func (s *Stack) Close() {
	for _, pt := range s.ports.close() {
		pt.abortAll()
	}
}

// AbortPort aborts the listeners and associations of one local port.
func (s *Stack) AbortPort(number uint16) {
	if pt := s.ports.get(number); pt != nil {
		pt.abortAll()
	}
}

// Wait returns when every association has ended, and every packet has left.
func (s *Stack) Wait() {
	s.budget.awaitNoAssociations()
	s.ways.awaitNone()
}
