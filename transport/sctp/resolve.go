package sctp

import (
	"context"
	"net/netip"
	"time"
)

// Resolver finds the addresses of a peer that gives a host name in place of
// them. A [*net.Resolver] is one.
type Resolver interface {
	// LookupNetIP is called on a goroutine of its own, with the network "ip".
	// It must return when ctx ends.
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// resolution is an association's use of the user's Resolver.
type resolution struct {
	resolver Resolver
	timeout  time.Duration
	cancel   context.CancelFunc
}

func (r *resolution) stop() {
	if r.cancel != nil {
		r.cancel()
	}
}

// resolveLocked starts the look-up that the engine wants, off the packet path.
func (a *association) resolveLocked(name string) {
	r := &a.resolution
	r.stop()
	if r.resolver == nil { // the listener's Config has changed since the cookie was made
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), r.timeout)
	r.cancel = cancel
	go func() {
		defer cancel()
		addrs, err := r.resolver.LookupNetIP(ctx, "ip", name)
		if ctx.Err() != nil {
			return // replaced by another, or too late, which the engine sees for itself
		}
		if err != nil {
			addrs = nil
		}
		now := a.lock()
		a.engine.Resolved(now, name, addrs)
		a.unlock(now, inline)
	}()
}
