package assoc

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// PathParams changes those of a path's parameters that are not zero.
type PathParams struct {
	MaxRetransmits    int
	HeartbeatInterval time.Duration
}

// SetParams takes the fields of cfg that can change at any time (RFC 9260 11.1.13).
// Paths keep their own parameters, except for those in all.
func (a *Assoc) SetParams(now mono.Time, cfg Config, all PathParams) {
	c := &a.cfg
	c.RTO, c.SACKDelay, c.MaxBurst, c.HeartbeatInterval = cfg.RTO, cfg.SACKDelay, cfg.MaxBurst, cfg.HeartbeatInterval
	c.MaxAssocRetransmits, c.MaxPathRetransmits = cfg.MaxAssocRetransmits, cfg.MaxPathRetransmits
	a.tx.SetMaxBurst(c.MaxBurst)
	for _, p := range a.paths.All {
		p.RTT.SetLimits(c.RTO)
		a.failover.setPathParams(now, p, all)
	}
}

// SetPathParams does nothing unless addr is the peer's (RFC 9260 11.1.9, 11.1.12).
func (a *Assoc) SetPathParams(now mono.Time, addr netip.Addr, params PathParams) {
	if p := a.paths.Find(addr); p != nil {
		a.failover.setPathParams(now, p, params)
	}
}

func (f *failover) setPathParams(now mono.Time, p *path.Path, params PathParams) {
	p.MaxErrors = cmp.Or(params.MaxRetransmits, p.MaxErrors)
	if p.Errors > p.MaxErrors && p.State != path.Unconfirmed {
		f.demote(now, p, path.Down)
	}
	f.heartbeats.setInterval(now, p, cmp.Or(params.HeartbeatInterval, p.Heartbeat.Interval))
}

// SendHeartbeat reports whether a probe of addr is on its way (RFC 9260 11.1.10).
func (a *Assoc) SendHeartbeat(now mono.Time, addr netip.Addr) bool {
	p := a.paths.Find(addr)
	return p != nil && a.heartbeats.request(now, p)
}

// SetPrimary chooses the path for new data, and reports whether addr is the
// peer's. It is used once it is confirmed and while it works.
func (a *Assoc) SetPrimary(addr netip.Addr) bool {
	p := a.paths.Find(addr)
	if p != nil {
		a.failover.setPrimary(p)
	}
	return p != nil
}
