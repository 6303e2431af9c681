package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// This file has the signs of life that count for a path, and for the peer.

// pathAnswered takes a sign of life that a peer could give for an address that it
// does not own, and so confirms nothing (RFC 9260 5.4).
func (f *failover) pathAnswered(p *path.Path) {
	if p.State != path.Unconfirmed {
		f.pathProven(p)
	}
}

func (f *failover) pathProven(p *path.Path) {
	p.Errors, p.Answered = 0, true
	if p.Flight == 0 {
		p.Probes = 0 // its next flight is watched as closely as any
	}
	if pair := p.Pair(); pair.Proven() && pair.Failing() {
		pair.Answered()
		p.Review.Rounds = 0
	}
	if p.State != path.Active {
		if f.paths.NoneConfirmed() {
			f.redirect(p, func(q *path.Path) bool { return q.State == path.Unconfirmed })
		}
		f.setPathState(p, path.Active)
		// What waits on a path that is still failing need not wait out its back-off.
		for _, q := range f.paths.All {
			if q.State > path.Active && p.Usable() {
				f.tx.Recall(q)
			}
		}
		f.switchOver()
	}
}

// windowProbeAnswered follows a SACK from a peer whose window is closed.
func (f *failover) windowProbeAnswered(from netip.Addr) {
	f.errors = 0 // RFC 9260 6.1 A
	if p := f.tx.ProbePath(); p != nil && (p.Addr == from || len(f.paths.All) == 1) {
		f.pathAnswered(p)
	}
}

// dataAcknowledged follows a SACK that has acknowledged new DATA.
func (f *failover) dataAcknowledged(from netip.Addr) {
	f.errors = 0 // RFC 9260 8.1
	for _, p := range f.paths.All {
		p.Review.Hurried = false
		// A failing path must show that it works both ways.
		if len(f.paths.All) == 1 || (p.Ack.Any && (p.State == path.Active || (p.Ack.Proof && p.Addr == from))) {
			f.pathAnswered(p)
		}
	}
}

// handshakeAnswered credits the path that the handshake's last step took.
func (f *failover) handshakeAnswered(now mono.Time) {
	r := &f.handshake.t1
	if r.sentAt != mono.Never && r.timeouts == 0 { // RFC 9260 6.3.1 C5
		r.path.Measured(now, now.Sub(r.sentAt))
		f.pathAnswered(r.path)
	}
}

// requestAnswered clears the error counts (RFC 5061 5.1 A5). As with a
// heartbeat, a peer that takes no DATA must still time out.
func (f *failover) requestAnswered(x *exchange) {
	if x.timeouts == 0 {
		f.pathAnswered(x.path)
	}
	if f.tx.Idle() {
		f.errors = 0
	}
}

func (f *failover) heartbeatAnswered(now mono.Time, p *path.Path, info heartbeatInfo) {
	if !f.sources.pairAnswered(now, p, info.source, info.sent) {
		return
	}
	switch rtt := now.Sub(info.sent); {
	case info.sent <= p.Heartbeat.GivenUp:
		// A link that was stuck may have held it for minutes, which says nothing of
		// the path now. On a long path the backed-off RTO lets a later one count.
	case f.keepsBackOff(p):
		p.Delay.Sample(now, rtt, false)
	default:
		p.Measured(now, rtt)
	}
	fragmenting := p.MTU.Fragmenting()
	if p.MTU.ProbeAnswered(now, info.probeSize) && fragmenting {
		f.tx.Recall(p) // the path may have dropped the fragments
	}
	if p.Errors > 0 {
		f.resendOlder(p, info.sent)
	}
	if f.paths.NoneConfirmed() {
		f.tx.Resume()
	}
	f.pathProven(p)
	// A peer that answers heartbeats but takes no DATA must still time out
	// (RFC 9260 8.1).
	if f.tx.Idle() && f.state != ShutdownAckSent {
		f.errors = 0
	}
	if p.Heartbeat.Awaited {
		f.heartbeats.schedule(now, p)
	}
}

// resendOlder repeats what left on p before a probe that has been answered.
func (f *failover) resendOlder(p *path.Path, probeSent mono.Time) {
	if p.LastSent < probeSent && !f.tx.Idle() {
		f.tx.Recall(p)
	}
	for _, x := range f.exchanges() {
		if x.sentAt < probeSent && !x.patient {
			x.moveTo(p, p)
		}
	}
}

// keepsBackOff reports whether a chunk that keeps timing out is being repeated on p.
// With a fresh RTO after each probe, it would use up its retries within seconds.
func (f *failover) keepsBackOff(p *path.Path) bool {
	repeating := !f.tx.Idle() || f.requesting() || f.state >= ShutdownSent
	return f.timeoutsInARow() > 1 && (p.Flight > 0 || (repeating && p == f.paths.Current()))
}

// timeoutsInARow includes each request's own count, since a heartbeat clears the
// association's. SHUTDOWN is left out: after one, a NAT forgets us within seconds,
// and only our probes keep it open for what the peer has yet to send.
func (f *failover) timeoutsInARow() int {
	n := f.errors
	for _, x := range f.exchanges() {
		n = max(n, x.timeouts)
	}
	return n
}
