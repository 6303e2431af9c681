package assoc

import (
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// heartbeats decides when each path is probed (RFC 9260 8.3), and verifies new
// addresses (RFC 9260 5.4). A path's own timer is in path.Heartbeat.
type heartbeats struct {
	*tcb
	verifyAt mono.Time // the earliest next probe of an unconfirmed path
}

// verifying reports whether a path is probed at the quick rate of RFC 9260 5.4.
func verifying(p *path.Path) bool { return p.State == path.Unconfirmed && p.Errors <= p.MaxErrors }

func (h *heartbeats) deadline(p *path.Path) mono.Time {
	if !h.runsOn(p) {
		return mono.Never
	}
	return p.Heartbeat.At
}

// duePath returns a path whose HEARTBEAT waits for a packet, or nil.
func (h *heartbeats) duePath() *path.Path {
	for _, p := range h.paths.All {
		if p.Heartbeat.Due {
			return p
		}
	}
	return nil
}

// runsOn reports whether a path's heartbeat timer runs. A shutdown may have to
// finish at an address that has yet to be verified.
func (h *heartbeats) runsOn(p *path.Path) bool {
	return h.state.sendsData() || (h.state >= ShutdownSent && p.State == path.Unconfirmed)
}

// schedule starts a path's heartbeat period at from (RFC 9260 8.3).
func (h *heartbeats) schedule(from mono.Time, p *path.Path) {
	hb := &p.Heartbeat
	hb.IdleFrom, hb.Awaited = from, false
	switch {
	case verifying(p):
		hb.At = from
	case hb.Interval < 0:
		hb.At = mono.Never
	case p.State == path.Suspect: // RFC 7829 3.2 rule 6
		hb.At = from
	default:
		rto := p.RTT.RTO()
		jitter := time.Duration(h.host.Random.Uint64()%uint64(rto)) - rto/2
		hb.At = from.Add(hb.Interval + rto + jitter)
	}
}

// advance is called when a path's deadline is due. It reports whether a probe has
// gone unanswered, in which case the caller counts that and schedules the next.
func (h *heartbeats) advance(now mono.Time, p *path.Path) (missed bool) {
	hb := &p.Heartbeat
	switch {
	case hb.Awaited:
		return true
	case p.Flight > 0 && p.Errors == 0 && p.State == path.Active && p.RTT.BackedOff():
		// Only retransmissions get through, and they give no sample (RFC 9260 8.3).
		sendHeartbeat(now, p)
	case p.Flight > 0 && p.State == path.Suspect:
		hb.At = now.Add(p.RTT.RTO())
	case p.Flight > 0 && p.State != path.Unconfirmed: // an unconfirmed path's DATA was sent to an address since deleted
		h.schedule(now, p) // T3-rtx is watching
	case p.State == path.Active && now.Sub(hb.IdleFrom) < hb.Interval:
		h.schedule(hb.IdleFrom, p) // it has recovered since
	case p.State == path.Active && p.LastSent > hb.IdleFrom:
		h.schedule(p.LastSent, p)
	case !verifying(p) || (!p.Source.IsValid() && !p.NeedsRoute): // without a route nothing leaves, so it need not wait for verifyAt
		sendHeartbeat(now, p)
	case now < h.verifyAt:
		hb.At = h.verifyAt
	default:
		h.verifyNext(now, p)
	}
	return false
}

// verifyNext gives this RTO's one probe (HB.Max.Burst) to the waiting path that
// has had the fewest.
func (h *heartbeats) verifyNext(now mono.Time, p *path.Path) {
	for _, q := range h.paths.All {
		if verifying(q) && q.Source.IsValid() && !q.Heartbeat.Awaited && q.Errors < p.Errors {
			p = q
		}
	}
	// The back-off of a path that has failed must not hold up those that could replace it.
	h.verifyAt = now.Add(min(h.paths.Current().RTT.RTO(), p.RTT.RTO()))
	sendHeartbeat(now, p)
}

func sendHeartbeat(now mono.Time, p *path.Path) {
	hb := &p.Heartbeat
	hb.Due, hb.Awaited, hb.IdleFrom, hb.At = true, true, now, now.Add(p.RTT.RTO())
	p.NeedsRoute = p.NeedsRoute || p.RouteCheckAt.Due(now)
}

// request asks for a probe ahead of the period, and reports whether one is on its way.
func (h *heartbeats) request(now mono.Time, p *path.Path) bool {
	if !h.runsOn(p) {
		return false
	}
	if !p.Heartbeat.Awaited { // or repeated calls would keep its loss from being noticed
		sendHeartbeat(now, p)
	}
	return true
}

func (h *heartbeats) setInterval(now mono.Time, p *path.Path, interval time.Duration) {
	hb := &p.Heartbeat
	if interval == hb.Interval {
		return
	}
	hb.Interval = interval
	if h.runsOn(p) && !hb.Awaited {
		h.schedule(now, p)
	}
}

// nudgeVerification follows DATA that cannot be acknowledged until its source has
// answered a probe. The peer could give up before one that has backed off leaves.
func (h *heartbeats) nudgeVerification(now mono.Time, from netip.Addr) {
	if p := h.paths.Find(from); p != nil && h.runsOn(p) && mayNudge(now, p.Heartbeat.IdleFrom, h.cfg.RTO) {
		sendHeartbeat(now, p)
	}
}

// verifyAfresh gives each address a full round of probes, even one that had been given up.
// The peer gets no SACK meanwhile, and would not outlast an earlier back-off.
func (h *heartbeats) verifyAfresh(now mono.Time) {
	if h.verifyAt > now.Add(h.cfg.RTO.Initial) {
		h.verifyAt = now
	}
	for _, p := range h.paths.All {
		h.verifyAgain(now, p)
	}
}

// verifyAgain forgets an unconfirmed path's failures.
func (h *heartbeats) verifyAgain(now mono.Time, p *path.Path) {
	if p.Errors > 0 {
		p.RTT, p.Errors, p.Heartbeat.Awaited = path.NewRTT(h.cfg.RTO), 0, false
	}
	if !p.Heartbeat.Awaited {
		h.schedule(now, p)
	}
}

// peerMayLive reports whether a confirmed path has yet to time out. It probes
// those, so that a peer that has restarted elsewhere gets in when it asks again.
func (h *heartbeats) peerMayLive(now mono.Time) (mayLive bool) {
	for _, p := range h.paths.All {
		if p.State != path.Unconfirmed && p.Errors == 0 {
			mayLive = true
			if mayNudge(now, p.Heartbeat.IdleFrom, h.cfg.RTO) {
				h.request(now, p)
			}
		}
	}
	return mayLive
}
