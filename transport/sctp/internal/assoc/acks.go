package assoc

import (
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
)

// acks says when and where the next SACK goes (RFC 9260 6.2).
type acks struct {
	*tcb
	due      bool
	seenData bool
	update   bool      // the SACK that is due reopens the window
	at       mono.Time // a delayed SACK's deadline
	returnPath
	lastFrom netip.Addr
	lastData mono.Time

	// cookieRTT stands in for a measurement at an end that only receives.
	cookieRTT time.Duration
}

// reset forgets what the peer has sent.
func (k *acks) reset() { *k = acks{tcb: k.tcb, cookieRTT: k.cookieRTT} }

func (k *acks) pending() bool { return k.due || k.at != mono.Never }

func (k *acks) deadline() mono.Time { return k.at }

func (k *acks) advance(now mono.Time) {
	if k.at.Due(now) {
		k.due, k.at = true, mono.Never
	}
}

// schedule asks for the one SACK that a packet of DATA earns.
func (k *acks) schedule(now mono.Time, p *Packet, data *arrival) {
	k.returnPath = k.chooseWay(now, p, data.accepted() == 0 && data.duplicates > 0)
	k.lastFrom, k.lastData = p.From, now
	if k.pending() || p.coalesced(k.path.Room()) || // every second packet
		!k.seenData || // RFC 9260 5.1
		data.gaps || // RFC 9260 6.7
		data.unusual() > 0 || data.immediate || k.cfg.SACKDelay == 0 {
		k.due = true
	} else {
		k.at = now.Add(k.cfg.SACKDelay)
	}
	k.seenData = true
}

// updateWindow asks for a SACK if the user's reading has opened r's window enough.
func (k *acks) updateWindow(r *rx.Receiver) {
	if k.state.takesData() && k.seenData && r.UpdateDue() {
		k.due, k.update = true, true
	}
}

// avoid moves a SACK that waits for p, which has failed, to the path in use.
func (k *acks) avoid(p *path.Path) {
	if k.is(p, p.Source) {
		k.returnPath = returnPath{path: k.paths.Current()}
	}
}

// chooseWay returns the way that DATA came, unless SACKs seem not to arrive by it
// (RFC 9260 6.4): the path fails, or the peer has timed out and tries it again.
func (k *acks) chooseWay(now mono.Time, packet *Packet, duplicate bool) returnPath {
	back := k.replyPath(packet)
	other := returnPath{path: back.path}
	if back.source() == back.path.Source {
		if len(k.paths.All) == 1 {
			return back
		}
		other.path = k.paths.Alternate(back.path)
		if !back.path.Usable() && other.path.Usable() {
			back, other = other, back
		}
	}
	timedOut := duplicate && packet.From == k.lastFrom && now.Sub(k.lastData) > k.cfg.RTO.Min/2
	if !timedOut || back != k.returnPath {
		return back
	}
	if p := back.path; !p.Heartbeat.Awaited && p.Heartbeat.Interval >= 0 && k.state.sendsData() {
		sendHeartbeat(now, p)
	}
	return other
}

// sent follows a SACK. Nothing answers a window update but DATA, so unless
// that comes, it is repeated by another way. The peer would wait an RTO to ask.
func (k *acks) sent(now mono.Time) {
	update := k.update
	k.due, k.update, k.at = false, false, mono.Never
	if !update || !k.cfg.Timed || !k.cfg.QuickFailover {
		return
	}
	if other := k.otherWay(k.returnPath); other.path != nil {
		k.returnPath, k.at = other, now.Add(max(2*k.inboundRTT(), minSilence))
	}
}

// otherWay returns a path or pair that may work when r does not, or a nil path.
func (k *acks) otherWay(r returnPath) returnPath {
	if other := k.paths.Alternate(r.path); other != r.path && other.Usable() {
		return returnPath{path: other}
	}
	for _, pair := range r.path.Pairs {
		if pair.Source != r.source() && pair.Usable() && pair.Known && !pair.Refused {
			return returnPath{r.path, pair.Source}
		}
	}
	return returnPath{}
}

// inboundRTT is the round trip of the path that DATA last came by.
func (k *acks) inboundRTT() time.Duration {
	if p := k.path; p != nil && p.Delay.Known {
		return p.Delay.Smoothed
	}
	return k.cookieRTT
}
