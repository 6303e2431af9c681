package path

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Max is how many addresses of either end an association keeps.
const Max = 8

// Set is the paths of one association. At least one is confirmed, unless the
// peer has just deleted the last such.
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
	if s.Primary.Usable() {
		return s.Primary
	}
	return s.best(s.Primary)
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
		if best == nil || p.Outranks(best) || (p.rank() == best.rank() && p.distance(avoid) > best.distance(avoid)) {
			best = p
		}
	}
	return cmp.Or(best, s.Primary)
}

// HasSpare reports whether there is another path than p, or another source for it.
func (s *Set) HasSpare(p *Path) bool { return len(s.All) > 1 || len(p.Pairs) > 1 }

// Usable reports whether the path works, as far as we know.
func (p *Path) Usable() bool { return p.State == Active && p.Source.IsValid() }

// distance is larger for a path that shares less with q (RFC 9260 6.4.1). Where
// addresses of both families are on each link, the other family is most likely
// the same link.
func (p *Path) distance(q *Path) int {
	switch {
	case p == q:
		return 0
	case p.Source == q.Source:
		return 1
	case p.Addr.Is4() != q.Addr.Is4():
		return 2
	}
	return 3
}

// Outranks reports whether p is more likely to work than q.
func (p *Path) Outranks(q *Path) bool { return p.rank() < q.rank() }

// rank orders confirmed paths, best first.
func (p *Path) rank() int {
	const perState = 1 << 24
	if !p.Source.IsValid() && !p.NeedsRoute {
		return int(Down+1)*perState + p.Errors
	}
	return int(p.State)*perState + p.Errors
}

// SmallestRoom returns AMDCS, the largest DATA chunk that fits every path in
// use, so that a retransmission fits wherever it goes (RFC 9260 7.3).
func (s *Set) SmallestRoom() int {
	room := wire.MaxChunks
	for _, p := range s.All {
		if p.Usable() {
			room = min(room, p.Room())
		}
	}
	return room
}

// WantLargerPackets passes on that the sender is held back by the MTU. All
// paths in use search, since the smallest decides how messages are cut.
func (s *Set) WantLargerPackets(now mono.Time) {
	for _, p := range s.All {
		if p.Usable() {
			p.MTU.WantMore(now)
		}
	}
}

// Confirmed reports whether addr is known to be the peer's.
func (s *Set) Confirmed(addr netip.Addr) bool {
	p := s.Find(addr)
	return p != nil && p.State != Unconfirmed
}

// NoneConfirmed reports whether the peer has deleted its last confirmed address.
// Only heartbeats may leave until another has answered (RFC 5061 5.3 F1).
func (s *Set) NoneConfirmed() bool {
	return !slices.ContainsFunc(s.All, func(p *Path) bool { return p.State != Unconfirmed })
}

// OtherWorks reports whether a path other than p is usable and has no timeouts.
func (s *Set) OtherWorks(p *Path) bool {
	return slices.ContainsFunc(s.All, func(q *Path) bool { return q != p && q.Usable() && q.Errors == 0 })
}

// StandIn returns a working path to take over from an active one, or nil.
func (s *Set) StandIn(p *Path) *Path {
	if other := s.Alternate(p); p.State == Active && other != p && other.Usable() {
		return other
	}
	return nil
}

// AnyPair reports whether a condition holds for a pair of any path.
func (s *Set) AnyPair(is func(*Pair) bool) bool {
	for _, p := range s.All {
		for i := range p.Pairs {
			if is(&p.Pairs[i]) {
				return true
			}
		}
	}
	return false
}
