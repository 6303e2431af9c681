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
		a.setPathParams(now, p, all)
	}
}

// SetPathParams does nothing unless addr is the peer's (RFC 9260 11.1.9, 11.1.12).
func (a *Assoc) SetPathParams(now mono.Time, addr netip.Addr, params PathParams) {
	if p := a.paths.Find(addr); p != nil {
		a.setPathParams(now, p, params)
	}
}

func (a *Assoc) setPathParams(now mono.Time, p *path.Path, params PathParams) {
	p.MaxErrors = cmp.Or(params.MaxRetransmits, p.MaxErrors)
	if p.Errors > p.MaxErrors && p.State != path.Unconfirmed {
		a.demote(now, p, path.Down)
	}
	hb := &p.Heartbeat
	if interval := cmp.Or(params.HeartbeatInterval, hb.Interval); interval != hb.Interval {
		if hb.Interval = interval; a.probes(p) && !hb.Awaited {
			a.scheduleHeartbeat(now, p)
		}
	}
}

// SendHeartbeat reports whether a probe of addr is on its way (RFC 9260 11.1.10).
func (a *Assoc) SendHeartbeat(now mono.Time, addr netip.Addr) bool {
	p := a.paths.Find(addr)
	if p == nil || !a.probes(p) {
		return false
	}
	if !p.Heartbeat.Awaited { // or repeated calls would keep its loss from being noticed
		sendHeartbeat(now, p)
	}
	return true
}
