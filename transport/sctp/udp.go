package sctp

import (
	"fmt"
	"net/netip"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/encap"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Over UDP (RFC 6951) the stack still provides addresses, ports and routes, but
// packets bypass its IP layer. So none is ever fragmented by us.
var _ encap.Protocol = (*protocol)(nil)

func (p *protocol) Encapsulate(c encap.Carrier, remotePort uint16) {
	p.carrier, p.host.UDPPort = c, remotePort
}

func (p *protocol) Decapsulated(from, to netip.Addr, via encap.Via, b []byte) {
	if len(b) < wire.HeaderSize {
		p.host.Stats.Malformed.Add(1)
		return
	}
	packet, ok := p.host.Parse(from, to, b[:wire.HeaderSize], b[wire.HeaderSize:])
	if !ok {
		return
	}
	packet.Via = via
	pt, _ := p.lookUpPort(packet.ToPort)
	reply, ip := p.dispatch(pt, nil, 0, &packet)
	p.sendReply(0, &packet, reply, ip)
}

func (p *protocol) NotSent(packets int) { mib.Add(&p.host.Stats.SendErrors, packets) }

// carryAndUnlock sends a filled packet, and takes over chunks.
func (a *association) carryAndUnlock(out *assoc.Outbound, chunks *buffer.View) {
	via := a.engine.Via(out)
	a.unlockAndNotify()
	defer chunks.Release()
	switch stats := &a.endpoint.stats; {
	case chunks.Size() == 0 || a.routes.find(out.From, out.To) == nil:
	case a.proto.carry(out.To, via, a.claim.port().number, a.peerPort, out.Tag, chunks.AsSlice()):
		stats.PacketsSent.Increment()
	default:
		stats.SendErrors.SendToNetworkFailed.Increment()
	}
}

func (p *protocol) carry(to netip.Addr, via encap.Via, localPort, peerPort uint16, tag wire.Tag, chunks []byte) bool {
	head := make(wire.Header, wire.HeaderSize)
	p.host.Checksum.Encode(head, localPort, peerPort, tag, chunks)
	taken := p.carrier.Send(to, via, head, chunks)
	if !taken {
		p.host.Stats.SendErrors.Add(1)
	}
	return taken
}

// checkCarried refuses what would put our addresses in a packet (RFC 6951 5.7).
func (p *protocol) checkCarried(c Config) error {
	if p.carrier != nil && (len(c.AdvertisedAddrs) > 0 || c.HostName != "" || c.DynamicAddrs) {
		return fmt.Errorf("%w: AdvertisedAddrs, HostName and DynamicAddrs are not available over UDP", ErrInvalidConfig)
	}
	return nil
}

// carried returns c as it applies on this stack. A carrier passes no ECN marks.
func (p *protocol) carried(c Config) Config {
	if p.carrier != nil {
		c.AdvertisedAddrs, c.DisableECN = []netip.Addr{}, true
	}
	return c
}

// hostOwns reports whether an option is for an IP header that we do not write.
func (p *protocol) hostOwns(opt tcpip.SockOptInt) bool {
	switch opt {
	case tcpip.IPv4TTLOption, tcpip.IPv6HopLimitOption, tcpip.IPv4TOSOption, tcpip.IPv6TrafficClassOption:
		return p.carrier != nil
	}
	return false
}
