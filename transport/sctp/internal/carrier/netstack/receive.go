package netstack

import (
	"fmt"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/ports"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Receiver can also do what netstack asks of a registered endpoint.
type Receiver interface {
	carrier.Receiver
	AbortPort(number uint16)
}

// DeliverTo must precede the first Claim.
func (c *Carrier) DeliverTo(r Receiver) { c.receiver = r }

// Claim registers with the stack's demultiplexer.
func (c *Carrier) Claim(claim carrier.Claim) (release func(), _ error) {
	r := &registration{c, claim}
	families, id := r.id()
	if err := c.stack.RegisterTransportEndpoint(families, ProtocolNumber, id, r, ports.Flags{}, tcpip.NICID(claim.NIC)); err != nil {
		return nil, fmt.Errorf("%w: %s", carrier.ErrPortInUse, err)
	}
	return r.unregister, nil
}

// registration stands in the demultiplexer for every endpoint and association on
// one local address and port. The Receiver does the rest of the look-up, because a
// packet may name its association only in its chunks.
type registration struct {
	carrier *Carrier
	claim   carrier.Claim
}

var _ stack.TransportEndpoint = (*registration)(nil)

func (r *registration) id() ([]tcpip.NetworkProtocolNumber, stack.TransportEndpointID) {
	c := &r.claim
	return []tcpip.NetworkProtocolNumber{Family(c.Addr)}, EndpointID(netip.AddrPortFrom(c.Addr, c.Port), c.Peer)
}

func (r *registration) unregister() {
	families, id := r.id()
	r.carrier.stack.UnregisterTransportEndpoint(families, ProtocolNumber, id, r, ports.Flags{}, tcpip.NICID(r.claim.NIC))
}

func (r *registration) HandlePacket(id stack.TransportEndpointID, pkt *stack.PacketBuffer) {
	Lend(id, pkt, r.carrier.receiver.Deliver)
}

func (r *registration) HandleError(err stack.TransportError, pkt *stack.PacketBuffer) {
	report(r.carrier.receiver, err, pkt)
}

func (r *registration) Abort() { r.carrier.receiver.AbortPort(r.claim.Port) }

// Wait leaves the waiting to the protocol's Wait, which Stack.Wait calls next.
func (*registration) Wait() {}

// loan is what Lend would otherwise allocate for each packet.
type loan struct {
	batch  [1]carrier.Inbound
	joined []byte
}

var loans = sync.Pool{New: func() any { return new(loan) }}

// Lend gives deliver a packet whose common header has been consumed. Netstack has
// no batches on the way in.
func Lend(id stack.TransportEndpointID, pkt *stack.PacketBuffer, deliver func([]carrier.Inbound)) {
	l := loans.Get().(*loan)
	in := &l.batch[0]
	in.From, in.To, in.NIC = Addr(id.RemoteAddress), Addr(id.LocalAddress), carrier.NIC(pkt.NICID)
	in.Broadcast, in.Vouched, in.Marked = pkt.NetworkPacketInfo.LocalAddressBroadcast, pkt.RXChecksumValidated, congestionMarked(pkt)
	var inPlace bool
	in.Header, in.Chunks, inPlace = split(pkt)
	if !inPlace {
		l.joined = appendData(append(l.joined[:0], pkt.TransportHeader().Slice()...), pkt)
		in.SetBytes(l.joined)
	}
	deliver(l.batch[:])
	in.Header, in.Chunks = nil, nil
	loans.Put(l)
}

func congestionMarked(pkt *stack.PacketBuffer) bool {
	var tos uint8
	if ip := pkt.NetworkHeader().Slice(); pkt.NetworkProtocolNumber == header.IPv4ProtocolNumber {
		tos, _ = header.IPv4(ip).TOS()
	} else {
		tos, _ = header.IPv6(ip).TOS()
	}
	return tos&carrier.ECNBits == carrier.ECNMarked
}

// split returns the common header and the chunks in place, if no view ends inside
// either. PullUp would copy a view that is shared with the sender, as on link/pipe.
func split(pkt *stack.PacketBuffer) (common, chunks []byte, ok bool) {
	views, _ := pkt.AsViewList()
	view := views.Back()
	b := view.AsSlice()
	start := len(b) - pkt.Data().Size()
	if start < 0 {
		return nil, nil, false
	}
	before, chunks := b[:start], b[start:]
	if start == 0 && view.Prev() != nil {
		before = view.Prev().AsSlice()
	}
	if len(before) < wire.HeaderSize {
		return nil, nil, false
	}
	return before[len(before)-wire.HeaderSize:], chunks, true
}

func appendData(b []byte, pkt *stack.PacketBuffer) []byte {
	views, skip := pkt.AsViewList()
	skip += pkt.HeaderSize()
	for v := views.Front(); v != nil; v = v.Next() {
		part := v.AsSlice()
		n := min(skip, len(part))
		b, skip = append(b, part[n:]...), skip-n
	}
	return b
}
