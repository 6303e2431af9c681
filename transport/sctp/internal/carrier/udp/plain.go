package udp

import (
	"net"
	"net/netip"
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/ipsock"
)

// maxDatagram has room for whatever MTU the peer uses.
const maxDatagram = 1 << 16

// plainSocket moves one datagram a call, on any PacketConn.
type plainSocket struct{ conn net.PacketConn }

func (plainSocket) isIPv6Only() bool   { return false }
func (plainSocket) carriesECN() bool   { return false }
func (plainSocket) tos(netip.Addr) int { return 0 }

func (s plainSocket) serve(r carrier.Receiver) error {
	buf, one := make([]byte, maxDatagram), make([]carrier.Inbound, 1)
	for {
		n, addr, err := s.conn.ReadFrom(buf)
		if err != nil {
			return err
		}
		from := addrPortOf(addr)
		one[0] = carrier.Inbound{From: from.Addr(), Via: carrier.Via{Port: from.Port()}}
		one[0].SetBytes(buf[:n])
		r.Deliver(one)
	}
}

type plainBatch struct {
	ipsock.Buffer
	conn net.PacketConn
	peer *net.UDPAddr
	next int
}

var plainBatches = sync.Pool{New: func() any { return new(plainBatch) }}

func (s plainSocket) newBatch(_ netip.Addr, peer netip.AddrPort, _ int) batch {
	b := plainBatches.Get().(*plainBatch)
	b.conn, b.peer, b.next = s.conn, net.UDPAddrFromAddrPort(peer), 0
	return b
}

// Send writes only if it may wait, and then one packet, since nothing tells whether
// WriteTo would block.
func (b *plainBatch) Send(wait bool) (result carrier.Result) {
	if wait && b.next < b.Len() {
		_, err := b.conn.WriteTo(b.Bytes(b.next), b.peer)
		b.next++
		if err != nil {
			result.Refused++
		} else {
			result.Sent++
		}
	}
	result.Full = b.next < b.Len()
	return result
}

func (b *plainBatch) Release() {
	b.Reset()
	b.conn = nil
	plainBatches.Put(b)
}
