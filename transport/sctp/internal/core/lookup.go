package core

import (
	"context"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// Resolver finds the addresses of a peer that gives a host name in place of them.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// nameLookup is an association's use of a Resolver. A nil one does nothing.
type nameLookup struct {
	resolver Resolver
	timeout  time.Duration
	cancel   context.CancelFunc
}

func newNameLookup(s *Settings) *nameLookup {
	if s.Resolver == nil {
		return nil
	}
	return &nameLookup{resolver: s.Resolver, timeout: s.ResolveTimeout}
}

func (l *nameLookup) stop() {
	if l != nil && l.cancel != nil {
		l.cancel()
	}
}

// start resolves a name for a locked association, off the packet path.
func (l *nameLookup) start(a *Association, name string) {
	if l == nil { // the listener's settings have changed since the cookie was made
		return
	}
	l.stop()
	ctx, cancel := context.WithTimeout(context.Background(), l.timeout)
	l.cancel = cancel
	a.stack.runtime.Go(func() {
		defer cancel()
		addrs, err := l.resolver.LookupNetIP(ctx, "ip", name)
		if ctx.Err() != nil {
			return // replaced by another, or too late, which the engine sees for itself
		}
		if err != nil {
			addrs = nil
		}
		a.Do(func(now mono.Time, engine *assoc.Assoc) { engine.Resolved(now, name, addrs) })
	})
}
