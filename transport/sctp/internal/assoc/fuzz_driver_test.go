package assoc

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const fuzzPort = 5000

type fuzzPacket struct {
	from, to netip.Addr
	tag      wire.Tag
	chunks   wire.Chunks
	marked   bool
	moved    bool // to another UDP port
}

// fuzzEnd is the driver of one engine. Without a live association it listens.
type fuzzEnd struct {
	w     *fuzzWorld
	id    int
	host  *Host
	cfg   Config
	assoc *Assoc

	mtu        int
	unroutable netip.Addr
	lastSource bool // routes prefer the newest address
	unanswered int  // requests

	sent []fuzzPacket // and not yet delivered
	// The rest is what the end last sent or was sent, for forging.
	cookie    []byte
	cookieTag wire.Tag
	heartbeat []byte
	acked     wire.TSN
	data      wire.DataHeader
}

func (e *fuzzEnd) peer() *fuzzEnd { return e.w.ends[1-e.id] }

func (e *fuzzEnd) addrs() []netip.Addr { return fuzzAddrs[e.id][:3:3] }

func (e *fuzzEnd) addrLike(other netip.Addr) netip.Addr { return fuzzSource(e.addrs(), other) }

func fuzzSource(addrs []netip.Addr, to netip.Addr) netip.Addr {
	if i := slices.IndexFunc(addrs, func(addr netip.Addr) bool { return addr.Is4() == to.Is4() }); i >= 0 {
		return addrs[i]
	}
	return netip.Addr{}
}

func (e *fuzzEnd) deadline() mono.Time {
	if e.assoc == nil {
		return mono.Never
	}
	return e.assoc.Deadline()
}

// connect is a restart if there was an association.
func (e *fuzzEnd) connect() {
	e.assoc, e.unanswered = e.host.Connect(e.cfg, fuzzPort, fuzzPort, e.addrs(), e.peer().addrs()[:2]), 0
	e.acked = e.assoc.local.TSN - 1
	e.settle()
}

func (e *fuzzEnd) deliver(i int) {
	if len(e.sent) > 0 {
		i %= len(e.sent)
		packet := e.sent[i]
		e.sent = slices.Delete(e.sent, i, i+1)
		e.peer().receive(packet)
	}
}

func (e *fuzzEnd) parse(packet fuzzPacket) (Packet, bool) {
	header := make(wire.Header, wire.HeaderSize)
	e.host.Checksum.Encode(header, fuzzPort, fuzzPort, packet.tag, packet.chunks)
	p, ok := e.host.Parse(packet.from, packet.to, header, packet.chunks)
	if p.Marked, p.Via = packet.marked, (carrier.Via{Port: e.host.UDPPort}); packet.moved {
		p.Via.Port *= 2
	}
	return p, ok && len(packet.chunks) <= wire.MaxChunks
}

func (e *fuzzEnd) receive(packet fuzzPacket) {
	e.trace("gets", packet)
	packet.chunks = slices.Clip(slices.Clone(packet.chunks))
	p, ok := e.parse(packet)
	if !ok {
		return
	}
	e.noteReceived(p.chunks)
	if reply := e.dispatch(&p); reply.Chunks != nil {
		// An INIT ACK must hold its cookie, however long the lists in it are.
		if size := len(reply.Chunks); size > replyRoom && (wire.Chunk(reply.Chunks).Type() != wire.TypeInitAck || size > 2*ReplyMTU) {
			e.w.t.Fatalf("a reply has %d bytes", size)
		}
		e.send(fuzzPacket{from: cmp.Or(reply.From, p.To), to: reply.To, tag: reply.Tag, chunks: reply.Chunks})
	}
	clear(packet.chunks) // it was only lent
	e.settle()
}

func (e *fuzzEnd) dispatch(p *Packet) Reply {
	a, now := e.assoc, e.w.now
	e.host.OtherAddrs(now, p)
	switch {
	case a != nil && (a.state != Closed || !p.Opens()):
		return a.Receive(now, p)
	case !p.Opens() || p.Marked: // so that some find no listener
		return e.host.OutOfTheBlue(now, p)
	case p.First() == wire.TypeInit:
		return e.host.AnswerInit(now, &e.cfg, append([]netip.Addr{p.To}, without(e.addrs(), p.To)...), p)
	}
	state, refusal := e.host.CheckCookie(now, p)
	if state != nil && e.host.CookieAuthentic(&e.cfg, state, p) {
		e.assoc, e.acked = e.host.Accept(now, e.cfg, state, p), state.Local.TSN-1
	}
	return refusal
}

// settle follows every call: it sends what is due, and checks the engine.
func (e *fuzzEnd) settle() {
	a, t, now := e.assoc, e.w.t, e.w.now
	if a == nil {
		return
	}
	for turns := 0; ; turns++ {
		if turns > 1000 {
			t.Fatalf("end %d does not stop sending", e.id)
		}
		if name, wanted := a.TakeLookup(); wanted && name == e.cfg.HostName {
			a.Resolved(now, name, e.peer().addrs())
		}
		if query, wanted := a.RouteWanted(); wanted {
			a.SetRoutes(now, query, e.routesTo(query.Peer, query.Sources))
			continue
		}
		a.Advance(now)
		out, ok := a.Plan(now)
		if !ok {
			a.Pause(now)
			break
		}
		e.transmit(&out)
	}
	if a.TakePathsChanged() {
		a.PeerAddrs()
	}
	if err := a.Audit(); err != nil {
		t.Fatalf("end %d: %v", e.id, err)
	}
}

func (e *fuzzEnd) routesTo(addr netip.Addr, sources []netip.Addr) (routes []path.Route) {
	for _, source := range sources {
		if source.Is4() == addr.Is4() && addr != e.unroutable {
			routes = append(routes, path.Route{Source: source, MTU: e.mtu})
		}
	}
	if e.lastSource {
		slices.Reverse(routes)
	}
	return routes
}

func (e *fuzzEnd) transmit(out *Outbound) {
	t, p := e.w.t, out.path
	e.assoc.Via(out)
	e.assoc.Fill(e.w.now, out, make([]byte, out.Size))
	if len(out.Chunks) == 0 {
		return
	}
	size, most := p.Overhead()-p.Reserve+len(out.Chunks), p.MTUFrom(out.From)
	if out.kind == mtuProbe {
		most += p.MTU.Headroom()
	}
	// What cannot be cut may be left to IP, but must not drag new chunks along.
	if size > most && (out.FragmentAt != most || fuzzCount(out.Chunks) > 1) {
		t.Fatalf("end %d sent %d bytes on a path of %d, to be fragmented at %d: %x", e.id, size, most, out.FragmentAt, out.Chunks)
	}
	for c := range out.Chunks.All() {
		if (c.Type() == wire.TypeData || c.Type() == wire.TypeIData) && p.State == path.Unconfirmed {
			t.Fatalf("end %d sent DATA to unconfirmed %v", e.id, p.Addr)
		}
	}
	if out.From.IsValid() {
		e.send(fuzzPacket{from: out.From, to: out.To, tag: out.Tag, chunks: out.Chunks})
	}
}

func fuzzCount(chunks wire.Chunks) (count int) {
	for c := range chunks.All() {
		if c.Type() != wire.TypeAuth {
			count++
		}
	}
	return count
}

func (e *fuzzEnd) send(packet fuzzPacket) {
	e.trace("sends", packet)
	if p, ok := e.parse(packet); !ok || p.damaged || len(packet.chunks)%4 != 0 {
		e.w.t.Fatalf("end %d sent a packet that does not parse: %+v", e.id, packet)
	}
	for c := range packet.chunks.All() {
		switch c.Type() {
		case wire.TypeHeartbeat:
			e.heartbeat = c.Value()
		case wire.TypeInitAck:
			for param := range wire.Init(c).Params().All() {
				if param.Type() == wire.ParamStateCookie {
					e.cookie, e.cookieTag = param.Value(), wire.Init(c).Header().Tag
				}
			}
		}
	}
	const queueLength = 64
	e.sent = append(e.sent[max(len(e.sent)+1-queueLength, 0):], packet)
}

func (e *fuzzEnd) noteReceived(chunks wire.Chunks) {
	for c := range chunks.All() {
		switch c.Type() {
		case wire.TypeData, wire.TypeIData:
			e.data = wire.Data(c).Header()
		case wire.TypeSack:
			if tsn := wire.Sack(c).CumulativeTSN(); e.assoc != nil && tsn.After(e.acked) && tsn.Before(e.assoc.tx.NextTSN()) {
				e.acked = tsn
			}
		}
	}
}

func (e *fuzzEnd) trace(verb string, packet fuzzPacket) {
	if *fuzzTrace {
		for c := range packet.chunks.All() {
			e.w.logf("  end %d %s %v > %v tag %x: %v %.48x", e.id, verb, packet.from, packet.to, packet.tag, c.Type(), c[1:])
		}
	}
}
