package sctp

import (
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/raw"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// ProtocolNumber is SCTP's IP protocol number.
const ProtocolNumber tcpip.TransportProtocolNumber = 132

// protocol is the SCTP of one stack, as netstack sees it.
type protocol struct {
	stack   *stack.Stack
	options Options
	// badOptions, unless nil, keeps the stack from having any association.
	badOptions error
	random     *random
	core       *core.Stack

	// bindMu makes one step of reserving a port in the stack and binding it in the core.
	bindMu sync.Mutex
}

var (
	_ stack.TransportProtocol = (*protocol)(nil)
	_ carrier.User            = (*protocol)(nil)
)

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
	p := &protocol{stack: s, options: o, badOptions: o.Validate(), random: &random{source: s.SecureRNG().Reader}}
	ip := netstack.New(s, p.random.Uint64)
	p.UseCarrier(ip)
	ip.DeliverTo(p.core)
	return p
}

func (p *protocol) UseCarrier(c carrier.Carrier) carrier.Receiver {
	p.core = core.New(c, p.options.coreOptions(newRuntime(p.stack.Clock()), p.random))
	return p.core
}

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
		p.core.Counters().Malformed.Add(1)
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
	netstack.Lend(id, pkt, p.core.Deliver)
	return stack.UnknownDestinationPacketHandled
}

func (*protocol) SetOption(tcpip.SettableTransportProtocolOption) tcpip.Error {
	return &tcpip.ErrUnknownProtocolOption{}
}

func (*protocol) Option(tcpip.GettableTransportProtocolOption) tcpip.Error {
	return &tcpip.ErrUnknownProtocolOption{}
}

// Close aborts every listener and association, and allows no new ones.
func (p *protocol) Close() { p.core.Close() }

// Wait returns when every association has sent its last packet.
func (p *protocol) Wait() { p.core.Wait() }

// Pause, Resume and Restore serve gVisor's checkpointing, which cannot save a
// third-party protocol.
func (*protocol) Pause()   {}
func (*protocol) Resume()  {}
func (*protocol) Restore() {}
