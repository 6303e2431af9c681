package sctp

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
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
	inFlight map[requestKey]*ForwarderRequest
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
	case p.carrier != nil:
		return nil, fmt.Errorf("%w: a Forwarder is not available over UDP", ErrInvalidConfig)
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
		inFlight:    make(map[requestKey]*ForwarderRequest),
	}, nil
}

// HandlePacket is the function to give [stack.Stack.SetTransportProtocolHandler].
// It always returns true, since it treats a packet that opens no association
// just as the stack would.
func (f *Forwarder) HandlePacket(id stack.TransportEndpointID, pkt *stack.PacketBuffer) bool {
	// A multi-homed peer's packets come this way from all but its first address.
	pt, _ := f.proto.lookUpPort(id.LocalPort)
	f.proto.handlePacket(pt, f, id, pkt)
	return true
}

// unclaimed takes a packet that has no association and no listener. f may be nil.
func (p *protocol) unclaimed(f *Forwarder, nic tcpip.NICID, packet *assoc.Packet) assoc.Reply {
	if f == nil || !packet.Opens() {
		return p.host.OutOfTheBlue(p.now(), packet)
	}
	return f.receive(nic, packet)
}

func (f *Forwarder) engineConfig() assoc.Config {
	return f.config.engineConfig(f.config.SendBuffer, f.config.ReceiveBuffer)
}

// receive takes an INIT or a COOKIE ECHO.
func (f *Forwarder) receive(nic tcpip.NICID, packet *assoc.Packet) assoc.Reply {
	host, now, cfg := f.proto.host, f.proto.now(), f.engineConfig()
	if packet.First() == wire.TypeInit {
		return host.AnswerInit(now, &cfg, []netip.Addr{packet.To}, packet)
	}
	state, refusal := host.CheckCookie(now, packet)
	if state != nil && host.CookieAuthentic(&cfg, state, packet) {
		return f.admit(cookieEcho{state: state, packet: packet.Clone(), nic: nic, arrived: now})
	}
	return refusal
}

// admit starts a request, unless the peer has one already.
func (f *Forwarder) admit(echo cookieEcho) (refusal assoc.Reply) {
	key := echo.key()
	f.mu.Lock()
	defer f.mu.Unlock()
	pt, closed := f.proto.lookUpPort(key.local.Port())
	switch r := f.inFlight[key]; {
	case closed:
	case r != nil:
		// A peer that has started over no longer knows the tags of its first cookie.
		if echo.state.Created > r.echo.state.Created {
			r.echo = echo
		}
	case pt != nil && pt.find(key.local.Addr(), key.nic, key.peer.Port(), key.peer.Addr()) != nil:
		// The request was accepted while this repeat was on its way here.
	case f.proto.budget.exhausted():
		f.proto.host.Stats.LimitRefusals.Add(1)
		return f.proto.host.RefuseForResources(echo.state, echo.packet)
	case len(f.inFlight) >= f.maxInFlight:
		f.proto.host.Stats.ListenOverflows.Add(1)
	default:
		r = &ForwarderRequest{forwarder: f, key: key, echo: echo}
		f.inFlight[key] = r
		go func() {
			defer r.Refuse("")
			f.handler(r)
		}()
	}
	return assoc.Reply{}
}
