package assoc

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Our Heartbeat Info is the path's nonce, the time of sending, the size of an
// MTU probe or 0, the destination and the source (RFC 9260 5.4, 8.3).
const (
	heartbeatAddrOffset = 20
	maxHeartbeatSize    = wire.ChunkHeaderSize + wire.ParamHeaderSize + heartbeatAddrOffset + 2*16
)

// verifying reports whether a path is probed at the quick rate of RFC 9260 5.4.
func (a *Assoc) verifying(p *path.Path) bool {
	return p.State == path.Unconfirmed && p.Errors <= p.MaxErrors
}

// probes reports whether a path's heartbeat timer runs. A shutdown may have to
// finish at an address that has yet to be verified.
func (a *Assoc) probes(p *path.Path) bool {
	return a.state.sendsData() || (a.state >= ShutdownSent && p.State == path.Unconfirmed)
}

// scheduleHeartbeat starts a path's heartbeat period at from (RFC 9260 8.3).
func (a *Assoc) scheduleHeartbeat(from mono.Time, p *path.Path) {
	hb := &p.Heartbeat
	hb.IdleFrom, hb.Awaited = from, false
	switch {
	case a.verifying(p):
		hb.At = from
	case hb.Interval < 0:
		hb.At = mono.Never
	case p.State == path.Suspect: // RFC 7829 3.2 rule 6
		hb.At = from
	default:
		rto := p.RTT.RTO()
		jitter := time.Duration(a.host.Random.Uint64()%uint64(rto)) - rto/2
		hb.At = from.Add(hb.Interval + rto + jitter)
	}
}

func (a *Assoc) onHeartbeatTimer(now mono.Time, p *path.Path) {
	hb := &p.Heartbeat
	switch {
	case hb.Awaited:
		// With DATA outstanding T3-rtx counts. The quick probes of a suspect path
		// must not make the association give up sooner (RFC 7829 4).
		inUse := p == a.paths.Current() && a.tx.Idle() && p.State != path.Suspect
		hb.GivenUp = hb.IdleFrom
		p.RTT.BackOff()
		if p.Errors <= p.MaxErrors {
			a.pathTimedOut(now, p)
		} else {
			a.sourceFailed(now, p) // the count stops, but the search goes on
		}
		a.scheduleHeartbeat(hb.IdleFrom, p)
		if a.paths.NoneConfirmed() {
			if !slices.ContainsFunc(a.paths.All, a.verifying) {
				a.abort(TimedOut, noCause)
			}
		} else if inUse {
			a.peerTimedOut() // RFC 9260 8.1
		}
	case p.Flight > 0 && p.Errors == 0 && p.State == path.Active && p.RTT.BackedOff():
		// Only retransmissions get through, and they give no sample (RFC 9260 8.3).
		sendHeartbeat(now, p)
	case p.Flight > 0 && p.State == path.Suspect:
		hb.At = now.Add(p.RTT.RTO())
	case p.Flight > 0 && p.State != path.Unconfirmed: // an unconfirmed path's DATA was sent to an address since deleted
		a.scheduleHeartbeat(now, p) // T3-rtx is watching
	case p.State == path.Active && now.Sub(hb.IdleFrom) < hb.Interval:
		a.scheduleHeartbeat(hb.IdleFrom, p) // it has recovered since
	case p.State == path.Active && p.LastSent > hb.IdleFrom:
		a.scheduleHeartbeat(p.LastSent, p)
	case !a.verifying(p) || (!p.Source.IsValid() && !p.NeedsRoute): // which sends nothing
		sendHeartbeat(now, p)
	case now < a.verifyAt:
		hb.At = a.verifyAt
	default:
		a.verifyNext(now, p)
	}
}

// verifyNext gives this RTO's one probe (HB.Max.Burst) to the waiting path that
// has had the fewest.
func (a *Assoc) verifyNext(now mono.Time, p *path.Path) {
	for _, q := range a.paths.All {
		if a.verifying(q) && q.Source.IsValid() && !q.Heartbeat.Awaited && q.Errors < p.Errors {
			p = q
		}
	}
	// The back-off of a path that has failed must not hold up those that could replace it.
	a.verifyAt = now.Add(min(a.paths.Current().RTT.RTO(), p.RTT.RTO()))
	sendHeartbeat(now, p)
}

func sendHeartbeat(now mono.Time, p *path.Path) {
	hb := &p.Heartbeat
	hb.Due, hb.Awaited, hb.IdleFrom, hb.At = true, true, now, now.Add(p.RTT.RTO())
	p.NeedsRoute = p.NeedsRoute || p.RouteCheckAt.Due(now)
}

func writeHeartbeat(now mono.Time, w *wire.Writer, p *path.Path, source netip.Addr, probeSize int) {
	info := binary.BigEndian.AppendUint64(nil, p.Heartbeat.Nonce)
	info = binary.BigEndian.AppendUint64(info, uint64(now))
	info = binary.BigEndian.AppendUint32(info, uint32(probeSize))
	info = append(info, p.Addr.AsSlice()...)
	info = append(info, source.AsSlice()...)
	w.Chunk(wire.TypeHeartbeat, 0, wire.Params(nil).Append(wire.ParamHeartbeatInfo, info))
}

// onHeartbeat answers to the source, even if unconfirmed (RFC 9260 3.3.6, 5.4).
func (a *Assoc) onHeartbeat(p *Packet, c wire.Chunk) {
	if a.state == CookieWait {
		return
	}
	back := returnPath{a.paths.Find(p.From), p.To}
	if back.path == nil {
		back = returnPath{path: a.paths.Current()}
	}
	a.control.add(controlChunk{returnPath: back, kind: wire.TypeHeartbeatAck}, c.Value())
}

func (a *Assoc) onHeartbeatAck(now mono.Time, c wire.Chunk) {
	if a.state.Handshaking() {
		return
	}
	p, info := a.readHeartbeatInfo(c)
	if p == nil || info.sent <= 0 || info.sent > now {
		a.host.Stats.Malformed.Add(1)
		return
	}
	if !a.pairAnswered(now, p, info.source, info.sent) {
		return
	}
	switch rtt := now.Sub(info.sent); {
	case info.sent <= p.Heartbeat.GivenUp:
		// A link that was stuck may have held it for minutes, which says nothing of
		// the path now. On a long path the backed-off RTO lets a later one count.
	case a.keepsBackOff(p):
		p.Delay.Sample(now, rtt, false)
	default:
		p.Measured(now, rtt)
	}
	if fragmenting := p.MTU.Fragmenting(); p.MTU.ProbeAnswered(now, info.probeSize) && fragmenting {
		a.tx.Recall(p) // the path may have dropped the fragments
	}
	if p.Errors > 0 {
		a.resendOlder(p, info.sent)
	}
	if a.paths.NoneConfirmed() {
		a.tx.Resume()
	}
	a.pathProven(p)
	// A peer that answers heartbeats but takes no DATA must still time out
	// (RFC 9260 8.1).
	if a.tx.Idle() && a.state != ShutdownAckSent {
		a.errors = 0
	}
	if p.Heartbeat.Awaited {
		a.scheduleHeartbeat(now, p)
	}
}

// resendOlder repeats what left on p before a probe that has been answered.
func (a *Assoc) resendOlder(p *path.Path, probeSent mono.Time) {
	if p.LastSent < probeSent && !a.tx.Idle() {
		a.tx.Recall(p)
	}
	for _, x := range a.exchanges() {
		if x.sentAt < probeSent && !x.patient {
			x.moveTo(p, p)
		}
	}
}

// keepsBackOff reports whether a chunk that keeps timing out is being repeated on p.
// With a fresh RTO after each probe, it would use up its retries within seconds.
func (a *Assoc) keepsBackOff(p *path.Path) bool {
	repeating := !a.tx.Idle() || a.requesting() || a.state >= ShutdownSent
	return a.timeoutsInARow() > 1 && (p.Flight > 0 || (repeating && p == a.paths.Current()))
}

// timeoutsInARow includes each request's own count, since a heartbeat clears the
// association's. SHUTDOWN is left out: after one, a NAT forgets us within seconds,
// and only our probes keep it open for what the peer has yet to send.
func (a *Assoc) timeoutsInARow() int {
	n := a.errors
	for _, x := range a.exchanges() {
		n = max(n, x.timeouts)
	}
	return n
}

type heartbeatInfo struct {
	sent      mono.Time
	probeSize int
	source    netip.Addr
}

func (a *Assoc) readHeartbeatInfo(c wire.Chunk) (*path.Path, heartbeatInfo) {
	for param := range wire.Params(c.Value()).All() {
		info := param.Value()
		if param.Type() != wire.ParamHeartbeatInfo || len(info) < heartbeatAddrOffset {
			continue
		}
		addrs := info[heartbeatAddrOffset:]
		addr, _ := netip.AddrFromSlice(addrs[:len(addrs)/2])
		source, _ := netip.AddrFromSlice(addrs[len(addrs)/2:])
		if p := a.paths.Find(addr); p != nil && p.Heartbeat.Nonce == binary.BigEndian.Uint64(info) {
			return p, heartbeatInfo{mono.Time(binary.BigEndian.Uint64(info[8:])), int(binary.BigEndian.Uint32(info[16:])), source}
		}
	}
	return nil, heartbeatInfo{}
}
