package path

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Max is how many addresses of either end an association keeps.
const Max = 8

// Set is the paths of one association. At least one is confirmed.
type Set struct {
	All     []*Path
	Primary *Path
}

// Find returns the path to addr, or nil.
func (s *Set) Find(addr netip.Addr) *Path {
	for _, p := range s.All {
		if p.Addr == addr {
			return p
		}
	}
	return nil
}

// Addrs returns the peer's addresses.
func (s *Set) Addrs() []netip.Addr {
	addrs := make([]netip.Addr, len(s.All))
	for i, p := range s.All {
		addrs[i] = p.Addr
	}
	return addrs
}

// Current returns the path for new data: the primary while it works (RFC 9260 6.4).
func (s *Set) Current() *Path {
	if s.Primary.usable() {
		return s.Primary
	}
	return s.best(nil)
}

// Alternate returns the path for what timed out on p: another one if it is no
// worse (RFC 9260 6.4.1).
func (s *Set) Alternate(p *Path) *Path { return s.best(p) }

func (s *Set) best(avoid *Path) *Path {
	var best *Path
	for _, p := range s.All {
		if p.State == Unconfirmed {
			continue
		}
		if best == nil || p.rank() < best.rank() || (p.rank() == best.rank() && best == avoid) {
			best = p
		}
	}
	return best
}

func (p *Path) usable() bool { return p.State == Active && p.Source.IsValid() }

// rank orders confirmed paths, best first.
func (p *Path) rank() int {
	const unusable, unrouted = 1 << 24, 1 << 25
	switch {
	case !p.Source.IsValid():
		return unrouted + p.Errors
	case !p.usable():
		return unusable + p.Errors
	}
	return p.Errors
}

// SmallestRoom returns AMDCS, the largest DATA chunk that fits every path in
// use, so that a retransmission fits wherever it goes (RFC 9260 7.3).
func (s *Set) SmallestRoom() int {
	room := wire.MaxChunks
	for _, p := range s.All {
		if p.usable() {
			room = min(room, p.Room())
		}
	}
	return room
}
