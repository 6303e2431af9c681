package core

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// Scope is the local addresses that an endpoint is bound to: some particular
// ones, or the wildcard of one family or both.
type Scope struct {
	Addrs []netip.Addr
	NIC   carrier.NIC
}

func wildcardFor(addr netip.Addr) netip.Addr {
	if addr.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

func (s Scope) wildcard() bool { return s.Addrs[0].IsUnspecified() }

func (s Scope) covers(addr netip.Addr) bool {
	return slices.Contains(s.Addrs, addr) || slices.Contains(s.Addrs, wildcardFor(addr))
}

func (s Scope) onNIC(nic carrier.NIC) bool { return s.NIC == 0 || s.NIC == nic }

func (s Scope) overlaps(other Scope) bool {
	return (s.onNIC(other.NIC) || other.NIC == 0) &&
		(slices.ContainsFunc(s.Addrs, other.covers) || slices.ContainsFunc(other.Addrs, s.covers))
}

// specificity ranks the listeners that could take a packet.
func (s Scope) specificity() int {
	n := 0
	if !s.wildcard() {
		n += 2
	}
	if s.NIC != 0 {
		n++
	}
	return n
}
