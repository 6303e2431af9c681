package assoc_test

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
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

// fuzzEnd is one engine and its side of the network. Without a live association it listens.
type fuzzEnd struct {
	driver
	w  *fuzzWorld
	id int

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

// connect is a restart if there was an association.
func (e *fuzzEnd) connect() {
	e.a, e.unanswered = e.host.Connect(e.cfg, fuzzPort, fuzzPort, e.addrs(), e.peer().addrs()[:2]), 0
	e.expectFirstAck()
	e.settle()
}

func (e *fuzzEnd) expectFirstAck() {
	local, _ := e.a.InitHeaders()
	e.acked = local.TSN - 1
}

func (e *fuzzEnd) deliver(i int) {
	if len(e.sent) > 0 {
		i %= len(e.sent)
		packet := e.sent[i]
		e.sent = slices.Delete(e.sent, i, i+1)
		e.peer().receive(packet)
	}
}

func (e *fuzzEnd) parse(packet fuzzPacket) (assoc.Packet, bool) {
	header := make(wire.Header, wire.HeaderSize)
	e.host.Checksum.Encode(header, fuzzPort, fuzzPort, packet.tag, packet.chunks)
	p, ok := e.host.Parse(packet.from, packet.to, header, packet.chunks, false)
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
	chunks, _ := p.Chunks()
	e.noteReceived(chunks)
	listensOn, before := e.addrs(), e.a
	if p.Marked { // so that some find no listener
		listensOn = nil
	}
	reply := e.dispatch(&p, listensOn)
	if e.a != before {
		e.expectFirstAck()
	}
	if reply.Chunks != nil {
		// An INIT ACK must hold its cookie, however long the lists in it are.
		if size := len(reply.Chunks); size > assoc.ReplyRoom && (wire.Chunk(reply.Chunks).Type() != wire.TypeInitAck || size > 2*assoc.ReplyMTU) {
			e.t.Fatalf("a reply has %d bytes", size)
		}
		e.send(fuzzPacket{from: cmp.Or(reply.From, p.To), to: reply.To, tag: reply.Tag, chunks: reply.Chunks})
	}
	clear(packet.chunks) // it was only lent
	e.settle()
}

// settle follows every call: it resolves the peer's name, and sends what is due.
func (e *fuzzEnd) settle() {
	if e.a == nil {
		return
	}
	if name, wanted := e.a.TakeLookup(); wanted && name == e.cfg.HostName {
		e.a.Resolved(e.now, name, e.peer().addrs())
	}
	e.transmit()
}

func (e *fuzzEnd) routes(query assoc.RouteQuery) (routes []path.Route) {
	for _, source := range query.Sources {
		if source.Is4() == query.Peer.Is4() && query.Peer != e.unroutable {
			routes = append(routes, path.Route{Source: source, MTU: e.mtu})
		}
	}
	if e.lastSource {
		slices.Reverse(routes)
	}
	return routes
}

func (e *fuzzEnd) carry(out *assoc.Outbound) {
	e.send(fuzzPacket{from: out.From, to: out.To, tag: out.Tag, chunks: out.Chunks})
}

func (e *fuzzEnd) send(packet fuzzPacket) {
	e.trace("sends", packet)
	p, ok := e.parse(packet)
	if _, damaged := p.Chunks(); !ok || damaged || len(packet.chunks)%4 != 0 {
		e.t.Fatalf("end %d sent a packet that does not parse: %+v", e.id, packet)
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
			if tsn := wire.Sack(c).CumulativeTSN(); e.a != nil && tsn.After(e.acked) && tsn.Before(e.a.Sender().NextTSN()) {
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
