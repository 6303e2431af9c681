package sctp

import (
	"cmp"
	"fmt"
	"math"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// ForwarderOptions holds the settings of a [Forwarder]. Its zero value is the default.
type ForwarderOptions struct {
	// MaxInFlight is how many requests may wait for the handler's decision.
	// Further peers get no COOKIE ACK and try again, and are counted in
	// [Stats.ListenOverflows]. Default 1024.
	MaxInFlight int

	// Config holds the protocol parameters of the associations. Each has just the
	// local address that its peer called, so AdvertisedAddrs and HostName must be empty.
	Config Config
}

// Forwarder offers a handler the associations that peers open to any address
// and port that no endpoint is bound to, as netstack's tcp.Forwarder does. For
// addresses that are not the stack's own, the NIC must be promiscuous and allow
// spoofing. The stack must then not have HandleLocal, or netstack takes every
// source for its own and drops the packet. That rules out a stack from tunstack.
//
// It answers every INIT and keeps nothing. The handler hears of a peer only once
// that has returned a valid cookie, and so has shown that it owns its address.
type Forwarder struct {
	proto       *protocol
	config      Config
	maxInFlight int
	handler     func(*ForwarderRequest)

	// mu comes before all of the package's other locks.
	mu       sync.Mutex
	inFlight map[core.Key]*ForwarderRequest
}

// NewForwarder returns a forwarder for a stack that has [NewProtocol]. Install it
// before packets arrive:
//
//	s.SetTransportProtocolHandler(sctp.ProtocolNumber, f.HandlePacket)
//
// Each call of handler has a goroutine of its own, and may block. A request
// that is still undecided when it returns is refused.
func NewForwarder(s *stack.Stack, opts ForwarderOptions, handler func(*ForwarderRequest)) (*Forwarder, error) {
	p, ok := s.TransportProtocolInstance(ProtocolNumber).(*protocol)
	switch {
	case !ok:
		return nil, fmt.Errorf("%w: the stack was created without sctp.NewProtocol", ErrInvalidConfig)
	case !p.core.Traits().Forwarding:
		return nil, fmt.Errorf("%w: a Forwarder is not available %s", ErrInvalidConfig, p.core.Traits().Description)
	case handler == nil:
		return nil, fmt.Errorf("%w: a Forwarder needs a handler", ErrInvalidConfig)
	case len(opts.Config.AdvertisedAddrs) > 0 || opts.Config.HostName != "":
		return nil, fmt.Errorf("%w: a Forwarder takes neither AdvertisedAddrs nor HostName", ErrInvalidConfig)
	}
	if err := cmp.Or(p.badOptions, checkRange("MaxInFlight", opts.MaxInFlight, 1, math.MaxInt), opts.Config.Validate()); err != nil {
		return nil, err
	}
	return &Forwarder{
		proto:       p,
		config:      opts.Config.clone(),
		maxInFlight: cmp.Or(opts.MaxInFlight, 1024),
		handler:     handler,
		inFlight:    make(map[core.Key]*ForwarderRequest),
	}, nil
}

// HandlePacket is the function to give [stack.Stack.SetTransportProtocolHandler].
// It always returns true, since it treats a packet that opens no association
// just as the stack would.
func (f *Forwarder) HandlePacket(id stack.TransportEndpointID, pkt *stack.PacketBuffer) bool {
	// A multi-homed peer's packets come this way from all but its first address.
	netstack.Lend(id, pkt, func(batch []carrier.Inbound) { f.proto.core.DeliverOrOffer(batch, (*forwarderAcceptor)(f)) })
	return true
}

func (f *Forwarder) settings() core.Settings {
	return f.config.settings(f.config.SendBuffer, f.config.ReceiveBuffer)
}

// forwarderAcceptor keeps the core's callbacks out of Forwarder's method set.
type forwarderAcceptor Forwarder

func (f *forwarderAcceptor) Settings() core.Settings { return (*Forwarder)(f).settings() }

// Admit starts a request, unless the peer has one already.
func (f *forwarderAcceptor) Admit(c *core.Candidate) error {
	key := c.Key()
	f.mu.Lock()
	defer f.mu.Unlock()
	if r := f.inFlight[key]; r != nil {
		if c.Supersedes(r.candidate) {
			c.Keep()
			r.candidate = c
		}
		return nil
	}
	if err := c.Check(); err != nil {
		return err
	}
	if len(f.inFlight) >= f.maxInFlight {
		return core.ErrAcceptQueueFull
	}
	c.Keep()
	r := &ForwarderRequest{forwarder: (*Forwarder)(f), key: key, candidate: c}
	f.inFlight[key] = r
	go func() {
		defer r.Refuse("")
		f.handler(r)
	}()
	return nil
}
