package udp

import (
	"cmp"
	"net/netip"
	"sync"

	"github.com/netsctp/netsctp/internal/udpwatch"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// watchedSocket shows each datagram to an observer.
type watchedSocket struct {
	socket
	bound netip.AddrPort

	mu      sync.Mutex
	observe func(udpwatch.Datagram)
}

func (s *watchedSocket) show(local netip.Addr, peer netip.AddrPort, outbound bool, payload []byte) {
	own := netip.AddrPortFrom(cmp.Or(local, s.bound.Addr()), s.bound.Port())
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observe(udpwatch.Datagram{Local: own, Remote: peer, Outbound: outbound, Payload: payload})
}

func (s *watchedSocket) serve(r carrier.Receiver) error {
	return s.socket.serve(watchedReceiver{r, s})
}

type watchedReceiver struct {
	carrier.Receiver
	socket *watchedSocket
}

func (r watchedReceiver) Deliver(batch []carrier.Inbound) {
	for _, p := range batch {
		if isUnicast(p.To, p.Broadcast) {
			r.socket.show(p.To, netip.AddrPortFrom(p.From, p.Via.Port), false, p.Header[:len(p.Header)+len(p.Chunks)])
		}
	}
	r.Receiver.Deliver(batch)
}

func (s *watchedSocket) newBatch(local netip.Addr, peer netip.AddrPort, tos int) batch {
	return &watchedBatch{batch: s.socket.newBatch(local, peer, tos), socket: s, local: local, peer: peer}
}

type watchedBatch struct {
	batch
	socket *watchedSocket
	local  netip.Addr
	peer   netip.AddrPort
	shown  int
}

// Send shows packets before they leave, so that none is seen after its answer.
func (b *watchedBatch) Send(wait bool) carrier.Result {
	for ; b.shown < b.Len(); b.shown++ {
		b.socket.show(b.local, b.peer, true, b.Bytes(b.shown))
	}
	return b.batch.Send(wait)
}
