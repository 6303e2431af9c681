package sctp

import (
	"context"
	"net/netip"
)

// Resolver finds the addresses of a peer that gives a host name in place of
// them. A [*net.Resolver] is one.
type Resolver interface {
	// LookupNetIP is called on a goroutine of its own, with the network "ip".
	// It must return when ctx ends.
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}
