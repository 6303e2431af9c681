package sctpudp

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
)

// udpCarrier takes its addresses and routes from the stack, and sends on the socket.
type udpCarrier struct {
	*netstack.Carrier
	sender     *sender
	remotePort uint16
}

func (c *udpCarrier) Traits() carrier.Traits {
	return carrier.Traits{Where: "over UDP", UDPPort: c.remotePort, Blocks: true}
}

func (*udpCarrier) Claim(carrier.Claim) (func(), error) { return func() {}, nil }

func (c *udpCarrier) Route(nic carrier.NIC, source, peer netip.Addr) (carrier.Route, error) {
	r, err := c.Carrier.Route(nic, source, peer)
	if err != nil {
		return nil, err
	}
	return &udpRoute{r, c.sender, peer}, nil
}

type udpRoute struct {
	carrier.Route
	sender *sender
	peer   netip.Addr
}

func (r *udpRoute) NewBatch(e carrier.Envelope) carrier.Batch { return &udpBatch{route: r, via: e.Via} }

type udpBatch struct {
	route    *udpRoute
	via      carrier.Via
	reserved []byte
	packets  [][]byte
}

func (b *udpBatch) Reserve(size int) []byte {
	b.reserved = make([]byte, size)
	return b.reserved
}

func (b *udpBatch) Commit(p carrier.Packet) { b.packets = append(b.packets, b.reserved[:p.Size]) }

func (b *udpBatch) Send(bool) (result carrier.Result) {
	for _, p := range b.packets {
		if b.route.sender.Send(b.route.peer, b.via, nil, p) {
			result.Sent++
		} else {
			result.Refused++
		}
	}
	return result
}

func (*udpBatch) Release() {}
