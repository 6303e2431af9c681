package assoc

import (
	"net/netip"
	"slices"
)

var limitedBroadcast = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// Unicast reports whether addr can be one end of an association.
func Unicast(addr netip.Addr) bool {
	return addr.IsValid() && !addr.IsUnspecified() && !addr.IsMulticast() && !addr.Is4In6() && addr != limitedBroadcast
}

// InScope reports whether addr means the same thing to both ends of an
// association that uses other. Loopback and link-local addresses do so only
// among their own kind.
func InScope(addr, other netip.Addr) bool {
	return Unicast(addr) &&
		(!addr.IsLoopback() || other.IsLoopback()) &&
		(!addr.IsLinkLocalUnicast() || other.IsLinkLocalUnicast())
}

func hasFamily(addrs []netip.Addr, like netip.Addr) bool {
	return slices.ContainsFunc(addrs, func(addr netip.Addr) bool { return addr.Is4() == like.Is4() })
}
