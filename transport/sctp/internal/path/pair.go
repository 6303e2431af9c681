package path

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// Route is one of our addresses from which the driver can reach a peer address.
type Route struct {
	Source netip.Addr
	MTU    int
	// OnLink says that the peer address is in the source's own subnet.
	OnLink bool
	// Joining says that the peer has yet to accept the source (RFC 5061 5.3 F1).
	Joining bool
}

// Pair is what is known of one of our addresses as the source of a path's
// packets (RFC 9260 6.4.1).
type Pair struct {
	Source  netip.Addr
	mtu     uint16 // of its route, or 0 without one
	joining bool
	chosen  bool // the peer sends its DATA there
	proven  bool

	// Known says that the peer has sent to the source, and so takes packets from it.
	Known bool
	// Refused says that a packet from the source has drawn an ABORT or an ICMP
	// error that stands for one.
	Refused bool
	// SentHandshake says that the pair has carried a chunk of the handshake, and has
	// had no answer to a COOKIE ECHO or a later chunk.
	SentHandshake bool
	// ProbeDue says that a probe waits for a packet.
	ProbeDue bool
	ProbedAt mono.Time
	// FailedAt is when the pair fell silent, or mono.Never. Only the answer to a
	// later probe shows that it works again.
	FailedAt mono.Time
}

// Routed reports whether the pair, which may be nil, has a route.
func (r *Pair) Routed() bool { return r != nil && r.mtu > 0 }

// Usable reports whether any chunk may leave by the pair, which may be nil.
func (r *Pair) Usable() bool { return r.Routed() && !r.joining }

// Failing reports whether the pair has been silent since it was last used.
func (r *Pair) Failing() bool { return r.FailedAt != mono.Never }

// Proven reports whether the pair, which may be nil, is the last on which its
// path was answered.
func (r *Pair) Proven() bool { return r != nil && r.proven }

// Answered records that the pair works both ways.
func (r *Pair) Answered() { r.Known, r.Refused, r.FailedAt = true, false, mono.Never }

// rank orders pairs, best first.
func (r *Pair) rank() int {
	switch {
	case r.Refused:
		return 3
	case !r.Known:
		return 2
	case r.Failing():
		return 1
	}
	return 0
}

// Pairs has a path's possible sources, in the order that the routes prefer.
// A pointer to one of them holds until the next call of Add, Keep or SetRoutes.
type Pairs []Pair

// Find returns the pair of a source, or nil.
func (s Pairs) Find(source netip.Addr) *Pair {
	for i := range s {
		if s[i].Source == source {
			return &s[i]
		}
	}
	return nil
}

// Add returns the pair of a source. A new one has no route yet.
func (s *Pairs) Add(source netip.Addr) *Pair {
	if r := s.Find(source); r != nil {
		return r
	}
	*s = append(*s, Pair{Source: source})
	return &(*s)[len(*s)-1]
}

// Keep forgets the sources that are not among locals.
func (s *Pairs) Keep(locals []netip.Addr) {
	*s = slices.DeleteFunc(*s, func(r Pair) bool { return !slices.Contains(locals, r.Source) })
}

// setRoutes remembers the pairs that have lost their route, which may come back.
func (s *Pairs) setRoutes(routes []Route) {
	for i := range *s {
		(*s)[i].mtu = 0
	}
	for i, route := range routes {
		r := s.Add(route.Source)
		r.mtu, r.joining = uint16(min(max(route.MTU, minMTU), maxMTU)), route.Joining
		*r, (*s)[i] = (*s)[i], *r
	}
}

// Choose makes r the preferred pair, whatever the routes prefer.
func (s Pairs) Choose(r *Pair) {
	for i := range s {
		s[i].chosen = &s[i] == r
	}
}

// Prove records an answer on the pair that the path uses.
func (s Pairs) Prove(r *Pair) {
	for i := range s {
		s[i].proven = &s[i] == r
	}
	r.Answered()
	r.SentHandshake = false
}

// OnTrial reports whether the path was last answered on another source than this.
func (s Pairs) OnTrial(source netip.Addr) bool {
	return slices.ContainsFunc(s, func(r Pair) bool { return r.proven && r.Source != source })
}

// Preferred returns the pair to use while it works, or nil if none has a route.
func (s Pairs) Preferred() (preferred *Pair) {
	for i := range s {
		if r := &s[i]; r.Usable() && !r.Refused && (preferred == nil || r.chosen) {
			preferred = r
		}
	}
	return preferred
}

// Best returns the pair that is most likely to work, or nil if none has a route.
func (s Pairs) Best() *Pair {
	best := s.Preferred()
	for i := range s {
		if r := &s[i]; r.Usable() && (best == nil || r.rank() < best.rank()) {
			best = r
		}
	}
	return best
}

// Pair returns the pair in use, or nil if the path has no route.
func (p *Path) Pair() *Pair { return p.Pairs.Find(p.Source) }

// SetRoutes records the result of a look-up, which has at most one route from each
// source, and the preferred one first.
// The source changes only if it has lost its route.
func (p *Path) SetRoutes(routes []Route) {
	p.NeedsRoute = false
	p.Pairs.setRoutes(routes)
	if r := p.Pair(); r.Usable() {
		p.Use(r)
	} else {
		p.Use(p.Pairs.Best())
	}
}

// Use sends the path's packets from r, or with nil from nowhere. A new source
// means unknown conditions, so congestion control starts afresh (RFC 9260 7.2.5.2).
func (p *Path) Use(r *Pair) {
	switch {
	case r == nil:
		p.Source = netip.Addr{}
	case r.Source != p.Source && p.Source.IsValid():
		p.Source = r.Source
		p.Delay.Outdate()
		p.MTU.move(int(r.mtu))
		p.ResetCongestion()
	case r.Source != p.Source || int(r.mtu) != p.MTU.ceiling:
		p.Source = r.Source
		p.MTU.restart(int(r.mtu))
		p.ResetCongestion()
	}
}

// MTUFrom returns the size of the largest packet from a source. Nothing is known
// of any but the one in use, beyond its route.
func (p *Path) MTUFrom(source netip.Addr) int {
	if source != p.Source {
		if r := p.Pairs.Find(source); r.Routed() {
			return min(p.MTU.Size(), int(r.mtu), baseMTU)
		}
	}
	return p.MTU.Size()
}
