package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// procedures are the parts that repeat a chunk until the peer answers it. Each is
// nil while it is not needed, which for most associations is most of their life.
type procedures struct {
	handshake *handshake // in COOKIE-WAIT and COOKIE-ECHOED
	shutdown  *shutdown  // once either end has asked for one
	// streams and addrs are made together, for the first request of either end.
	streams *streamReconfig
	addrs   *addrReconfig

	// cookieAck is the way that a COOKIE ACK waits to take.
	cookieAck *returnPath
}

// stateTimer returns the timer that goes with the association's state, which is
// T1 or T2-shutdown, or nil.
func (pr *procedures) stateTimer() *retryTimer {
	switch {
	case pr.handshake != nil:
		return &pr.handshake.t1
	case pr.shutdown != nil:
		return &pr.shutdown.t2
	}
	return nil
}

// exchanges returns those of ASCONF and RE-CONFIG, the more urgent first.
func (pr *procedures) exchanges() []*exchange {
	if pr.addrs == nil {
		return nil
	}
	return []*exchange{&pr.addrs.exchange, &pr.streams.exchange}
}

// requesting reports whether a request of ours waits for the peer.
func (pr *procedures) requesting() bool {
	return pr.addrs != nil && len(pr.streams.queue)+len(pr.addrs.queue) > 0
}

func (pr *procedures) requestDeadline() (next mono.Time) {
	for _, x := range pr.exchanges() {
		next = mono.Earliest(next, x.deadline())
	}
	return next
}

// repeat sends at once on to what awaits an answer on from.
func (pr *procedures) repeat(from, to *path.Path) {
	if r := pr.stateTimer(); r != nil {
		r.moveTo(from, to)
	}
	for _, x := range pr.exchanges() {
		x.moveTo(from, to)
	}
}

// ways returns the ways of all the chunks that wait for a packet or an answer.
func (pr *procedures) ways() (ways []*returnPath) {
	if r := pr.stateTimer(); r != nil {
		ways = append(ways, &r.returnPath)
	}
	for _, x := range pr.exchanges() {
		ways = append(ways, &x.returnPath)
	}
	if pr.cookieAck != nil {
		ways = append(ways, pr.cookieAck)
	}
	return ways
}

// stopRetries ends the handshake, and stops T2-shutdown.
func (pr *procedures) stopRetries() {
	pr.handshake = nil
	if pr.shutdown != nil {
		pr.shutdown.t2 = retryTimer{}
	}
}

// writeRetried adds the chunk of the stateTimer, if that waits for a packet from
// source on p.
func (pr *procedures) writeRetried(now mono.Time, w *wire.Writer, p *path.Path, source netip.Addr) (written bool) {
	r := pr.stateTimer()
	if r == nil || !r.due || !r.is(p, source) {
		return false
	}
	if pr.handshake != nil {
		written = pr.handshake.write(w)
	} else {
		written = pr.shutdown.write(w)
	}
	if written {
		r.sent(now)
	}
	return written
}

// endRequests fails our requests, and forgets those of the peer.
func (pr *procedures) endRequests(why Outcome) {
	if pr.streams != nil {
		pr.streams.fail(why)
		pr.addrs.fail(why)
	}
}

// forgetRequests starts over with a new peer.
func (pr *procedures) forgetRequests() {
	pr.endRequests(PeerRestarted)
	pr.streams, pr.addrs = nil, nil
}
