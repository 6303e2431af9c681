package assoc

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// retryTimer repeats a chunk until it is answered. It is T1-init and T1-cookie,
// T2-shutdown, and the timer of a RE-CONFIG or an ASCONF.
type retryTimer struct {
	due      bool // the chunk waits for a packet
	at       mono.Time
	sentAt   mono.Time
	timeouts int
	returnPath
}

// start asks for a new chunk to be sent.
func (r *retryTimer) start(way returnPath) { *r = retryTimer{due: true, returnPath: way} }

func (r *retryTimer) sent(now mono.Time) {
	r.due, r.sentAt, r.at = false, now, now.Add(r.path.RTT.RTO())
}

// deadline is mono.Never for a nil timer.
func (r *retryTimer) deadline() mono.Time {
	if r == nil {
		return mono.Never
	}
	return r.at
}

// advance reports whether the timer, which may be nil, has expired, and then asks for
// the chunk again.
func (r *retryTimer) advance(now mono.Time) (timedOut bool) {
	if !r.deadline().Due(now) {
		return false
	}
	r.due, r.at = true, mono.Never
	return true
}

// repeatBy sends the chunk again ahead of its timer. That counts as a timeout, so
// that the answer is not timed (RFC 9260 6.3.1 C5).
func (r *retryTimer) repeatBy(way returnPath) {
	r.due, r.returnPath, r.timeouts = true, way, max(r.timeouts, 1)
}

// moveTo repeats the chunk at once on to, if it awaits an answer on from.
func (r *retryTimer) moveTo(from, to *path.Path) {
	if r.path == from && r.at != mono.Never {
		r.repeatBy(returnPath{path: to})
	}
}

// nudge follows a packet which shows that the peer is waiting for the chunk. The
// peer could give up before a timer that has backed off repeats it. nudge reports
// whether the chunk goes again.
func (r *retryTimer) nudge(now mono.Time, way returnPath, limits path.RTOLimits) bool {
	if !mayNudge(now, r.sentAt, limits) {
		return false
	}
	r.repeatBy(way)
	return true
}

// mayNudge keeps the peer's packets from drawing more than one repeat per RTO.Min.
func mayNudge(now, sentAt mono.Time, limits path.RTOLimits) bool {
	return now.Sub(sentAt) >= limits.Min
}
