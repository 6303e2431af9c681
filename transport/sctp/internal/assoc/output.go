package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Outbound is a packet to send. Plan chooses it and Fill writes it.
type Outbound struct {
	// From is invalid if there is no route, and the packet then counts as lost.
	From, To netip.Addr
	Tag      wire.Tag
	// Size is the buffer that Fill needs.
	Size int
	// Chunks is what Fill wrote. If it is empty, nothing is to be sent.
	Chunks wire.Chunks
	// FragmentAt, unless 0, is the MTU that IP must fragment the packet to.
	FragmentAt int
	// MayFragment lets IPv4 fragment the packet on a link below the least path MTU.
	MayFragment bool
	// Reachable means that the path has answered since its last packet.
	Reachable bool
	// Markable asks for an ECN-capable IP header.
	Markable bool

	path *path.Path
	kind packetKind
}

type packetKind uint8

const (
	// bundle is all that waits for the same pair of addresses.
	bundle packetKind = iota
	// request is a bundle on the way that the RE-CONFIG or ASCONF that is due takes.
	request
	// probe is a HEARTBEAT, or during the handshake a copy of its last chunk. It
	// goes alone, since Linux's connection tracking opens no flow for a bundle.
	probe
	mtuProbe
)

// plan always returns true, for Plan to pass on.
func (o *Outbound) plan(p *path.Path, source netip.Addr, kind packetKind, size int) bool {
	*o = Outbound{}
	o.From, o.To, o.Size, o.path, o.kind = source, p.Addr, size+p.Reserve, p, kind
	return true
}

// planBundle leaves room for a chunk of the given size that cannot be cut.
func (o *Outbound) planBundle(p *path.Path, source netip.Addr, uncut int) bool {
	return o.plan(p, source, bundle, max(p.RoomAt(p.MTUFrom(source)), uncut))
}

func (o *Outbound) planOn(r returnPath) bool { return o.planBundle(r.path, r.source(), 0) }

// Advance takes the steps that the last call has made possible: it abandons what
// has expired, and moves stream resets and a shutdown on. It comes before each Plan.
func (a *Assoc) Advance(now mono.Time) {
	if a.agreed.Partial != NoPartial {
		a.tx.Expire(now)
	}
	if a.streams != nil {
		a.streams.advance(now)
	}
	a.shutdown.advance(now, a.requesting())
}

// Pause follows a Plan that had no packet. It ends the burst, and starts the
// timers for the DATA that must wait.
func (a *Assoc) Pause(now mono.Time) {
	if a.state.sendsData() {
		a.tx.Pause(now)
	}
}

// Plan describes the most urgent packet in out, and reports whether there is one. It
// changes nothing else. The plan holds until any call but Fill.
func (a *Assoc) Plan(now mono.Time, out *Outbound) bool {
	if a.cookieAck != nil {
		return out.planOn(*a.cookieAck)
	}
	if last := a.control.last; last != nil {
		return out.planOn(last.returnPath)
	}
	if p := a.mtuProbePath(); p != nil {
		return out.plan(p, p.Source, mtuProbe, p.RoomAt(p.MTU.ProbeDue()))
	}
	// Probes lead, so that what follows finds the middleboxes open.
	if p, pair := a.sources.dueProbe(); p != nil {
		return out.plan(p, pair.Source, probe, max(maxHeartbeatSize, a.handshake.chunkSize()))
	}
	if p := a.heartbeats.duePath(); p != nil {
		return out.plan(p, p.Source, probe, maxHeartbeatSize)
	}
	noneConfirmed := a.paths.NoneConfirmed()
	if r := a.stateTimer(); r != nil && r.due && !noneConfirmed {
		if a.state == CookieWait {
			return out.plan(r.path, r.source(), bundle, a.handshake.chunkSize())
		}
		return out.planBundle(r.path, r.source(), a.handshake.chunkSize())
	}
	if back := a.control.nextWay(a.state, &a.paths); back.path != nil {
		return out.planBundle(back.path, back.source(), a.control.largestHeartbeatAck(back.path))
	}
	if noneConfirmed {
		return false
	}
	if x := a.dueExchange(); x != nil {
		way := a.addrs.requestWay(x)
		out.planBundle(way.path, a.addrs.requestSource(x.kind, way), wire.ChunkHeaderSize+wire.Padded(len(x.value)))
		out.kind = request
		return true
	}
	if a.forwardDue() || a.ecn.cwrDue {
		return out.planOn(returnPath{path: a.paths.Current()})
	}
	return a.planData(now, out)
}

func (a *Assoc) planData(now mono.Time, out *Outbound) bool {
	k := &a.acks
	if a.state.sendsData() && a.lookup == nil {
		p := a.tx.Destination()
		if first := a.tx.NextSize(now, p, p.Room()); first > 0 && (!k.due || k.is(p, p.Source)) {
			return out.planBundle(p, p.Source, first)
		}
	}
	if !k.due {
		return false
	}
	source := k.source()
	return out.plan(k.path, source, bundle, min(k.path.RoomAt(k.path.MTUFrom(source)), a.sackSize()))
}

func (a *Assoc) forwardDue() bool { return a.tx.ForwardDue() && a.state.sendsData() }

// Fill writes the packet that Plan chose into buf, which has out.Size bytes.
func (a *Assoc) Fill(now mono.Time, out *Outbound, buf []byte) {
	p := out.path
	mtu := p.MTUFrom(out.From)
	w := wire.NewWriter(buf[:len(buf)-p.Reserve], p.RoomAt(mtu))
	out.Tag = a.peer.Tag
	if out.kind == request {
		x := a.dueExchange()
		x.returnPath = a.addrs.requestWay(x)
	}
	var control int
	switch last := a.control.last; {
	case out.kind == mtuProbe:
		size := out.Size
		if a.auth.Signs(wire.TypeHeartbeat) || a.auth.Signs(wire.TypePad) {
			size -= p.Reserve
		}
		w = wire.NewWriter(buf, size)
		writeMTUProbe(now, &w, p)
		control = w.Count()
	case out.kind == probe:
		a.writeProbe(now, &w, p, out.From)
		control = w.Count()
	case last != nil && a.cookieAck == nil:
		w.Cause(last.kind, last.flags, last.cause)
		out.Tag, a.control.last, control = last.tag, nil, 1
	case a.addrs.joining(out.From): // RFC 5061 5.3 F1
		a.writeRequest(now, &w, p, out.From)
		control = w.Count()
	default:
		a.fillControl(now, &w, p, out.From)
		control = w.Count()
		if out.From == p.Source && a.dataMayGo(&w, p) {
			out.Markable = a.tx.Fill(now, &w, p) && a.state != CookieEchoed && a.agreed.Has(ECN)
		}
	}
	if a.state.Handshaking() && out.From.IsValid() {
		a.sources.handshakeSent(now, p, out.From)
	}
	p.NeedsRoute = p.NeedsRoute || p.RouteCheckAt.Due(now)
	out.Chunks = w.Chunks()
	if a.auth != nil {
		out.Chunks = a.auth.Sign(buf[:len(out.Chunks)])
	}
	if out.kind != mtuProbe && len(out.Chunks) > p.RoomAt(mtu)+p.Reserve {
		out.FragmentAt = mtu
	}
	out.MayFragment = out.kind != mtuProbe && p.Addr.Is4() && path.IsLastResort(mtu)
	if out.From == p.Source {
		out.Reachable, p.Answered = p.Answered, false
	}
	mib.Add(&a.host.Stats.OutControlChunks, control)
	mib.Add(&a.host.Stats.OutPackets, min(w.Count(), 1))
}

func (a *Assoc) writeProbe(now mono.Time, w *wire.Writer, p *path.Path, source netip.Addr) {
	if pair := p.Pairs.Find(source); pair != nil {
		pair.ProbeDue = false
	}
	if source == p.Source {
		p.Heartbeat.Due = false
	}
	if a.state.Handshaking() {
		a.handshake.write(w)
	} else {
		writeHeartbeat(now, w, p, source, 0)
	}
}

func (a *Assoc) dataMayGo(w *wire.Writer, p *path.Path) bool {
	if a.lookup != nil || a.paths.NoneConfirmed() {
		return false
	}
	if a.state == CookieEchoed {
		return w.Count() > 0 && wire.Chunk(w.Chunks()).Type() == wire.TypeCookieEcho
	}
	return a.state.sendsData() && p == a.tx.Destination()
}

// fillControl writes the control chunks, which come before DATA (RFC 9260 6.10).
func (a *Assoc) fillControl(now mono.Time, w *wire.Writer, p *path.Path, source netip.Addr) {
	if a.cookieAck != nil && a.cookieAck.is(p, source) {
		w.Chunk(wire.TypeCookieAck, 0, nil)
		a.cookieAck = nil
	}
	noneConfirmed := a.paths.NoneConfirmed()
	retried := !noneConfirmed && a.writeRetried(now, w, p, source)
	if a.state == CookieWait {
		return
	}
	if len(a.control.chunks) > 0 {
		a.control.write(w, p, source, p.State != path.Unconfirmed && (retried || !a.state.Handshaking()))
	}
	if noneConfirmed {
		return
	}
	a.writeRequest(now, w, p, source)
	inUse := source == p.Source && p == a.paths.Current()
	if inUse {
		a.ecn.writeCWR(w)
	}
	if a.forwardDue() && inUse {
		a.tx.WriteForward(now, w, p)
	}
	if a.acks.pending() && a.acks.is(p, source) && a.sackGoesNow(now, w, p) && a.ecn.writeEcho(w) && a.rx.WriteSack(w) {
		a.acks.sent(now)
	}
}

// sackGoesNow lets a delayed SACK ride along only where it pushes no DATA into
// a packet of its own (RFC 9260 6.1).
func (a *Assoc) sackGoesNow(now mono.Time, w *wire.Writer, p *path.Path) bool {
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

// sackSize is the room for a SACK that reports everything.
func (a *Assoc) sackSize() int { return a.ecn.echoSize() + a.rx.SackSize() }
