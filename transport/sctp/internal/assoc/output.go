package assoc

import (
	"cmp"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Outbound is a packet to send. Next plans it and Fill writes it.
type Outbound struct {
	To  netip.Addr
	Tag wire.Tag
	// Size is the buffer that Fill needs.
	Size int
	// Chunks is what Fill wrote. If it is empty, nothing is to be sent.
	Chunks wire.Chunks
	// FragmentAt, unless 0, is the MTU that IP must fragment the packet to.
	FragmentAt int
	// Reachable means that the path has answered since its last packet.
	Reachable bool
	// Markable asks for an ECN-capable IP header.
	Markable bool

	path     *path.Path
	mtuProbe bool
}

// Next plans the next packet. The plan holds until any call but Fill.
func (a *Assoc) Next(now mono.Time) (out Outbound, ok bool) {
	if a.agreed.Partial != NoPartial {
		a.tx.Expire(now)
	}
	if a.changes != nil {
		a.advanceReconfig(now)
	}
	a.advanceShutdown(now)
	if p := a.mtuProbePath(); p != nil && a.handshake.ackOn == nil {
		return Outbound{To: p.Addr, Size: p.RoomAt(p.MTU.ProbeDue()) + p.Reserve, path: p, mtuProbe: true}, true
	}
	p, size := a.nextDestination(now)
	if p == nil {
		if a.state.sendsData() {
			a.tx.Pause(now)
		}
		return out, false
	}
	return Outbound{To: p.Addr, Size: size + p.Reserve, path: p}, true
}

// nextDestination picks the path of the most urgent chunk. Fill then bundles
// all else that waits for the same path.
func (a *Assoc) nextDestination(now mono.Time) (p *path.Path, size int) {
	switch {
	case a.handshake.ackOn != nil:
		p = a.handshake.ackOn
	case a.closing.last != nil:
		p = a.closing.last.path
	case a.stranded():
		if p = cmp.Or(a.controlPath(), a.heartbeatPath()); p == nil {
			return nil, 0
		}
	case a.retry.due: // whose chunk cannot be cut
		if p = a.retry.path; a.state == CookieWait {
			return p, wire.Padded(wire.InitSize + len(a.initParams()))
		}
		return p, max(p.Room(), wire.ChunkHeaderSize+wire.Padded(len(a.handshake.cookie)))
	default:
		if p = a.controlPath(); p == nil {
			p = a.heartbeatPath()
		}
		if x := a.dueExchange(); p == nil && x != nil {
			x.path = a.usablePath(x.path)
			return x.path, max(x.path.Room(), wire.ChunkHeaderSize+wire.Padded(len(x.value)))
		}
		if p == nil && (a.forwardDue() || a.ecn.cwrDue) {
			p = a.paths.Current()
		}
	}
	if p != nil {
		return p, p.Room()
	}
	if a.state.sendsData() && a.lookup == nil {
		p = a.tx.Destination()
		if first := a.tx.NextSize(now, p, p.Room()); first > 0 && (!a.acks.due || a.acks.path == p) {
			return p, max(p.Room(), first)
		}
	}
	if a.acks.due {
		return a.acks.path, min(a.acks.path.Room(), a.sackSize())
	}
	return nil, 0
}

func (a *Assoc) usablePath(p *path.Path) *path.Path {
	if p.Usable() {
		return p
	}
	return a.paths.Current()
}

func (a *Assoc) forwardDue() bool { return a.tx.ForwardDue() && a.state.sendsData() }

func (a *Assoc) heartbeatPath() *path.Path {
	for _, p := range a.paths.All {
		if p.Heartbeat.Due {
			return p
		}
	}
	return nil
}

// Fill writes the packet that Next planned into buf, which has out.Size bytes.
func (a *Assoc) Fill(now mono.Time, out *Outbound, buf []byte) {
	p := out.path
	w := wire.NewWriter(buf[:len(buf)-p.Reserve], p.Room())
	out.Tag = a.peer.Tag
	var control int
	switch last := a.closing.last; {
	case out.mtuProbe:
		size := out.Size
		if a.auth.Signs(wire.TypeHeartbeat) || a.auth.Signs(wire.TypePad) {
			size -= p.Reserve
		}
		w = wire.NewWriter(buf, size)
		writeMTUProbe(now, &w, p)
		control = w.Count()
	case last != nil && a.handshake.ackOn == nil:
		w.Cause(last.kind, last.flags, last.cause)
		out.Tag, a.closing.last, control = last.tag, nil, 1
	default:
		a.fillControl(now, &w, p)
		if control = w.Count(); a.dataMayGo(&w, p) {
			out.Markable = a.tx.Fill(now, &w, p) && a.state != CookieEchoed && a.agreed.Has(ECN)
		}
	}
	p.NeedsRoute = p.NeedsRoute || p.RouteCheckAt.Due(now)
	if out.Chunks = w.Chunks(); a.auth != nil {
		out.Chunks = a.auth.Sign(buf[:len(out.Chunks)])
		if !a.mayLeaveFrom(p.Source, out.Chunks) {
			out.Chunks = nil
		}
	}
	if !out.mtuProbe && len(out.Chunks) > p.Room()+p.Reserve {
		out.FragmentAt = p.MTU.Size()
	}
	out.Reachable, p.Answered = p.Answered, false
	mib.Add(&a.host.Stats.OutControlChunks, control)
	mib.Add(&a.host.Stats.OutPackets, min(w.Count(), 1))
}

func (a *Assoc) dataMayGo(w *wire.Writer, p *path.Path) bool {
	if a.lookup != nil || a.stranded() {
		return false
	}
	if a.state == CookieEchoed {
		return w.Count() > 0 && wire.Chunk(w.Chunks()).Type() == wire.TypeCookieEcho
	}
	return a.state.sendsData() && p == a.tx.Destination()
}

// fillControl writes the control chunks, which come before DATA (RFC 9260 6.10).
func (a *Assoc) fillControl(now mono.Time, w *wire.Writer, p *path.Path) {
	if a.handshake.ackOn == p {
		w.Chunk(wire.TypeCookieAck, 0, nil)
		a.handshake.ackOn = nil
	}
	stranded := a.stranded()
	retried := a.retry.due && !stranded && a.retry.path == p && a.writeRetried(w)
	if retried {
		a.retry.sent(now, p)
	}
	if a.state == CookieWait {
		return
	}
	if !stranded && a.joining(p.Source) {
		a.writeRequest(now, w, p) // first, since nothing else tells the peer whose packet this is
	}
	if len(a.control) > 0 {
		a.writeControl(w, p, p.State != path.Unconfirmed && (retried || !a.state.Handshaking()))
	}
	if p.Heartbeat.Due && writeHeartbeat(now, w, p, 0) {
		p.Heartbeat.Due = false
	}
	if stranded {
		return
	}
	a.writeRequest(now, w, p)
	if a.ecn.cwrDue && p == a.paths.Current() && w.TSNChunk(wire.TypeCWR, a.ecn.echoed) {
		a.ecn.cwrDue = false
	}
	if a.forwardDue() && p == a.paths.Current() {
		a.tx.WriteForward(now, w, p)
	}
	if a.sackGoesNow(now, w, p) && a.writeSack(w) {
		a.acks.sent()
	}
}

func (a *Assoc) writeRetried(w *wire.Writer) bool {
	switch a.state {
	case CookieWait:
		params := a.initParams()
		w.Stretch(wire.InitSize + len(params))
		return w.Init(wire.TypeInit, a.local.InitHeader, params)
	case CookieEchoed:
		w.Stretch(wire.ChunkHeaderSize + len(a.handshake.cookie))
		return w.Chunk(wire.TypeCookieEcho, 0, a.handshake.cookie)
	case ShutdownSent:
		return w.Shutdown(a.rx.Cumulative())
	default:
		return w.Chunk(wire.TypeShutdownAck, 0, nil)
	}
}

// sackGoesNow lets a delayed SACK ride along only where it pushes no DATA into
// a packet of its own (RFC 9260 6.1).
func (a *Assoc) sackGoesNow(now mono.Time, w *wire.Writer, p *path.Path) bool {
	if !a.acks.pending() || a.acks.path != p {
		return false
	}
	room := w.Room() - a.sackSize()
	if w.Count() > 0 {
		return room >= 0
	}
	if a.acks.due {
		return true
	}
	next := a.tx.NextSize(now, p, room)
	return 0 < next && next <= room
}
