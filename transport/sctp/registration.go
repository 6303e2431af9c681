package sctp

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/ports"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

type registrationKey struct {
	addr   netip.Addr
	number uint16
	nic    tcpip.NICID
	peer   netip.AddrPort // zero for any
}

// registration stands in netstack's demultiplexer for every endpoint and
// association on one local address and port. The port does the rest of the
// look-up, because a packet may name its association only in its chunks.
type registration struct {
	registrationKey
	port *port
	refs int // guarded by protocol.mu
}

var _ stack.TransportEndpoint = (*registration)(nil)

func (r *registration) HandlePacket(id stack.TransportEndpointID, pkt *stack.PacketBuffer) {
	r.port.proto.handlePacket(r.port, nil, id, pkt)
}

func (r *registration) HandleError(err stack.TransportError, pkt *stack.PacketBuffer) {
	r.port.handleError(err, pkt)
}

func (r *registration) Abort() { r.port.abortAll() }

// Wait leaves the waiting to protocol.Wait, which Stack.Wait calls next.
func (*registration) Wait() {}

func (r *registration) id() ([]tcpip.NetworkProtocolNumber, stack.TransportEndpointID) {
	return []tcpip.NetworkProtocolNumber{familyOf(r.addr)},
		endpointID(netip.AddrPortFrom(r.addr, r.number), r.peer)
}

func endpointID(local, peer netip.AddrPort) stack.TransportEndpointID {
	return stack.TransportEndpointID{
		LocalPort: local.Port(), LocalAddress: toTCPIP(local.Addr()),
		RemotePort: peer.Port(), RemoteAddress: toTCPIP(peer.Addr()),
	}
}

// claim keeps the packets of a scope coming to a port.
type claim []*registration

func (p *protocol) claimLocked(number uint16, s scope) (claim, tcpip.Error) {
	return p.claimFromLocked(number, s, netip.AddrPort{})
}

// claimFromLocked claims only the packets of one peer, unless that is zero.
func (p *protocol) claimFromLocked(number uint16, s scope, peer netip.AddrPort) (claim, tcpip.Error) {
	pt := p.ports[number]
	if pt == nil {
		pt = &port{proto: p, number: number}
	}
	var c claim
	for _, addr := range s.addrs {
		key := registrationKey{addr, number, s.nic, peer}
		r := p.registrations[key]
		if r == nil {
			r = &registration{registrationKey: key, port: pt}
			families, id := r.id()
			if err := p.stack.RegisterTransportEndpoint(families, ProtocolNumber, id, r, ports.Flags{}, s.nic); err != nil {
				p.releaseLocked(c)
				return nil, err
			}
			p.registrations[key], p.ports[number] = r, pt
			pt.registrations++
		}
		r.refs++
		c = append(c, r)
	}
	return c, nil
}

func (p *protocol) lookUpPort(number uint16) (pt *port, closed bool) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.ports[number], p.closed
}

func (c claim) port() *port { return c[0].port }

func (p *protocol) releaseLocked(c claim) {
	for _, r := range c {
		if r.refs--; r.refs > 0 {
			continue
		}
		families, id := r.id()
		p.stack.UnregisterTransportEndpoint(families, ProtocolNumber, id, r, ports.Flags{}, r.nic)
		delete(p.registrations, r.registrationKey)
		if r.port.registrations--; r.port.registrations == 0 {
			delete(p.ports, r.port.number)
		}
	}
}
