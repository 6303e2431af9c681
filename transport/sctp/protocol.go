package sctp

import (
	"cmp"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/raw"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/encap"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// ProtocolNumber is SCTP's IP protocol number.
const ProtocolNumber tcpip.TransportProtocolNumber = 132

// protocol is the SCTP of one stack.
type protocol struct {
	stack  *stack.Stack
	clock  tcpip.Clock
	start  tcpip.MonotonicTime
	random *random
	host   *assoc.Host
	// carrier is nil unless packets travel in UDP.
	carrier encap.Carrier
	// badOptions, unless nil, keeps the stack from having any association.
	badOptions error

	budget  budget
	replies replyLimit
	workers workers

	// mu is not taken for the packets that netstack hands to a registration.
	mu            sync.RWMutex
	ports         map[uint16]*port
	registrations map[registrationKey]*registration
	allEnded      sync.Cond
	closed        bool
}

var _ stack.TransportProtocol = (*protocol)(nil)

// NewProtocol returns the SCTP protocol for a stack. It is a
// [stack.TransportProtocolFactory].
func NewProtocol(s *stack.Stack) stack.TransportProtocol { return Options{}.NewProtocol(s) }

// NewProtocol is the package's [NewProtocol] with these options. As a method
// value it is a [stack.TransportProtocolFactory]:
//
//	sctp.Options{Checksum: sctp.Adler32}.NewProtocol
//
// A factory cannot fail, so call [Options.Validate] first. With invalid options,
// no endpoint can be configured or bound.
func (o Options) NewProtocol(s *stack.Stack) stack.TransportProtocol {
	p := &protocol{
		stack:  s,
		clock:  s.Clock(),
		start:  s.Clock().NowMonotonic(),
		random: &random{source: s.SecureRNG().Reader},
		ports:  make(map[uint16]*port),

		registrations: make(map[registrationKey]*registration),
		badOptions:    o.Validate(),
	}
	p.budget.maxAssociations = int64(cmp.Or(o.MaxAssociations, defaultAssociations))
	p.budget.maxMemory = int64(cmp.Or(o.MaxMemory, defaultMemory))
	p.workers.init(p.clock)
	p.replies.init(cmp.Or(o.MaxReplyRate, defaultReplyRate))
	p.host = assoc.NewHost(p.random)
	p.host.Checksum = o.checksum()
	p.allEnded.L = &p.mu
	return p
}

// now starts at 1, because 0 is mono.Never.
func (p *protocol) now() mono.Time { return mono.Time(1).Add(p.clock.NowMonotonic().Sub(p.start)) }

func (*protocol) Number() tcpip.TransportProtocolNumber { return ProtocolNumber }

func (p *protocol) NewEndpoint(netProto tcpip.NetworkProtocolNumber, waiters *waiter.Queue) (tcpip.Endpoint, tcpip.Error) {
	isIP := netProto == header.IPv4ProtocolNumber || netProto == header.IPv6ProtocolNumber
	if !isIP || !p.stack.CheckNetworkProtocol(netProto) {
		return nil, &tcpip.ErrUnknownProtocol{}
	}
	return newEndpoint(p, netProto, waiters), nil
}

func (p *protocol) NewRawEndpoint(netProto tcpip.NetworkProtocolNumber, waiters *waiter.Queue) (tcpip.Endpoint, tcpip.Error) {
	return raw.NewEndpoint(p.stack, netProto, ProtocolNumber, waiters)
}

func (*protocol) MinimumPacketSize() int { return wire.HeaderSize }

// ParsePorts may be given just the 8 bytes that an ICMP error quotes.
func (*protocol) ParsePorts(b []byte) (src, dst uint16, err tcpip.Error) {
	if len(b) < 4 {
		return 0, 0, &tcpip.ErrMalformedHeader{}
	}
	return wire.Header(b).SourcePort(), wire.Header(b).DestinationPort(), nil
}

func (p *protocol) Parse(pkt *stack.PacketBuffer) bool {
	if _, ok := pkt.TransportHeader().Consume(wire.HeaderSize); !ok {
		p.host.Stats.Malformed.Add(1)
		return false
	}
	pkt.TransportProtocolNumber = ProtocolNumber
	return true
}

// HandleUnknownDestinationPacket always reports the packet as handled: SCTP
// answers with ABORT, never with ICMP port unreachable (RFC 9260 10).
func (p *protocol) HandleUnknownDestinationPacket(id stack.TransportEndpointID, pkt *stack.PacketBuffer) stack.UnknownDestinationPacketDisposition {
	// The port may be in use all the same, hidden from the demultiplexer by a
	// registration for another device.
	port, _ := p.lookUpPort(id.LocalPort)
	p.handlePacket(port, nil, id, pkt)
	return stack.UnknownDestinationPacketHandled
}

func (*protocol) SetOption(tcpip.SettableTransportProtocolOption) tcpip.Error {
	return &tcpip.ErrUnknownProtocolOption{}
}

func (*protocol) Option(tcpip.GettableTransportProtocolOption) tcpip.Error {
	return &tcpip.ErrUnknownProtocolOption{}
}

// Close aborts every listener and association, and allows no new ones.
func (p *protocol) Close() {
	p.mu.Lock()
	p.closed = true
	ports := make([]*port, 0, len(p.ports))
	for _, port := range p.ports {
		ports = append(ports, port)
	}
	p.mu.Unlock()
	for _, port := range ports {
		port.abortAll()
	}
}

// Wait returns when every association has sent its last packet.
func (p *protocol) Wait() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.budget.associations.Load() > 0 {
		p.allEnded.Wait()
	}
}

// Pause, Resume and Restore serve gVisor's checkpointing, which cannot save a
// third-party protocol.
func (*protocol) Pause()   {}
func (*protocol) Resume()  {}
func (*protocol) Restore() {}
