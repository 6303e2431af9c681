package sctpudp

import (
	"cmp"
	"net/netip"
	"sync"

	"github.com/netsctp/netsctp/internal/udpwatch"
)

// watchedSocket shows each datagram to an observer.
type watchedSocket struct {
	socket
	bound netip.AddrPort

	mu      sync.Mutex
	observe func(udpwatch.Datagram)
}

func (s *watchedSocket) read(deliver func(datagram)) error {
	return s.socket.read(func(d datagram) {
		s.show(d, false)
		deliver(d)
	})
}

func (s *watchedSocket) write(batch []datagram) (refused int) {
	for _, d := range batch {
		s.show(d, true)
	}
	return s.socket.write(batch)
}

func (s *watchedSocket) show(d datagram, outbound bool) {
	local := netip.AddrPortFrom(cmp.Or(d.local, s.bound.Addr()), s.bound.Port())
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observe(udpwatch.Datagram{Local: local, Remote: d.peer, Outbound: outbound, Payload: d.payload})
}
