package assoc_test

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// peer is the far end of an association, played by a script in virtual time.
// It also stands in for the engine's user and network. A script must account for
// every packet that the engine sends before it goes on.
type peer struct {
	driver

	locals      []netip.Addr
	addr        netip.Addr // the peer's usual source
	mtu         int
	mayFragment bool // IP may cut up packets that the engine marks as oversize
	listens     bool

	local, remote side     // the engine's and the peer's, as the script knows them
	agreedTag     wire.Tag // the peer's, as the association should know it

	output []packet
}

// packet travels in either direction.
type packet struct {
	from, to         netip.Addr
	fromPort, toPort uint16
	tag              wire.Tag
	chunks           []chunk
	markable, ce     bool // the ECN field of its IP header
}

// packetOf addresses chunks as a well-behaved peer would.
func (p *peer) packetOf(chunks ...chunk) packet {
	in := packet{from: p.addr, to: p.locals[0], fromPort: peerPort, toPort: localPort, tag: p.local.tag, chunks: chunks}
	if len(chunks) > 0 && chunks[0].kind() == wire.TypeInit {
		in.tag = 0
	}
	return in
}

// sends delivers one packet.
func (p *peer) sends(chunks ...chunk) {
	p.t.Helper()
	p.delivers(p.packetOf(chunks...))
}

func (p *peer) sendsTagged(tag wire.Tag, chunks ...chunk) {
	p.t.Helper()
	in := p.packetOf(chunks...)
	in.tag = tag
	p.delivers(in)
}

func (p *peer) sendsFrom(source netip.Addr, chunks ...chunk) {
	p.t.Helper()
	in := p.packetOf(chunks...)
	in.from, in.to = source, p.localFor(source)
	p.delivers(in)
}

func (p *peer) sendsTo(called netip.Addr, chunks ...chunk) {
	p.t.Helper()
	in := p.packetOf(chunks...)
	in.to = called
	p.delivers(in)
}

// sendsEach delivers a packet for each chunk, and returns the last answer.
func (p *peer) sendsEach(chunks ...chunk) (last chunk) {
	p.t.Helper()
	for _, c := range chunks {
		p.sends(c)
		for _, last = range p.takeChunks() {
			equal(p, "the answer to DATA", last.kind(), wire.TypeSack)
		}
	}
	return last
}

func (p *peer) delivers(in packet) {
	p.t.Helper()
	body := p.encode(in.chunks...)
	p.deliversRaw(in, headerFor(in, body), body)
}

func (p *peer) encode(chunks ...chunk) (body []byte) {
	for _, c := range chunks {
		body = append(body, padded(c.shifted(p.remote.tsn-1, p.local.tsn-1))...)
	}
	return body
}

func headerFor(in packet, body []byte) wire.Header {
	header := make(wire.Header, wire.HeaderSize)
	wire.CRC32c.Encode(header, in.fromPort, in.toPort, in.tag, body)
	return header
}

func (p *peer) deliversRaw(in packet, header wire.Header, body []byte) {
	p.t.Helper()
	p.wantSilence("the script sends its next packet")
	borrowed := slices.Clone(body)
	if parsed, ok := p.host.Parse(in.from, in.to, header, borrowed, false); ok {
		parsed.Marked = in.ce
		if parsed.First() == wire.TypeInitAck && p.state() == assoc.CookieWait {
			p.agreedTag = sideOf(body).tag
		}
		var listensOn []netip.Addr
		if p.listens {
			listensOn = p.locals
		}
		if reply := p.dispatch(&parsed, listensOn); reply.Chunks != nil {
			p.checkReply(in, p.record(reply.To, reply.Tag, reply.Chunks, false))
		}
	}
	clear(borrowed) // the engine must have copied what it keeps
	p.transmit()
}

// localFor returns the first local address that can reach addr.
func (p *peer) localFor(addr netip.Addr) netip.Addr {
	if i := slices.IndexFunc(p.locals, func(local netip.Addr) bool { return local.Is4() == addr.Is4() }); i >= 0 {
		return p.locals[i]
	}
	return netip.Addr{}
}

// routes has a route from each local address of the same family.
func (p *peer) routes(query assoc.RouteQuery) (routes []path.Route) {
	for _, local := range p.locals {
		if local.Is4() == query.Peer.Is4() && slices.Contains(query.Sources, local) {
			routes = append(routes, path.Route{Source: local, MTU: p.mtu, OnLink: true})
		}
	}
	return routes
}

// carry queues a packet for the script.
func (p *peer) carry(out *assoc.Outbound) {
	p.t.Helper()
	p.checkAssociationTag(p.record(out.To, out.Tag, out.Chunks, out.FragmentAt != 0))
	last := &p.output[len(p.output)-1]
	last.from, last.markable = out.From, out.Markable
}

// wait lets time pass and timers run.
func (p *peer) wait(d time.Duration) {
	p.t.Helper()
	end := p.now.Add(d)
	for p.deadline().Due(end) {
		p.tick()
	}
	p.now = end
}

func (p *peer) tick() {
	p.t.Helper()
	p.runTimers()
	if p.a.Deadline().Due(p.now) {
		p.t.Fatal("a timer is still due after Tick")
	}
}

// after lets exactly d pass, of which only the last instant may bring packets.
func (p *peer) after(d time.Duration) *peer {
	p.t.Helper()
	p.wantSilenceFor(d-1, "the timer should run for "+d.String())
	p.wait(1)
	return p
}

// waitForOutput runs timers until one sends something, and says how long it took.
func (p *peer) waitForOutput() time.Duration {
	p.t.Helper()
	start := p.now
	for len(p.output) == 0 {
		if p.a.Deadline() == mono.Never {
			p.t.Fatal("no timer is running")
		}
		p.tick()
	}
	return p.now.Sub(start)
}

func (p *peer) userConnects(addrs ...netip.Addr) {
	p.t.Helper()
	p.user(func() { p.a = p.host.Connect(p.cfg, localPort, peerPort, p.locals, addrs) })
}

// user makes calls on the association and then lets it transmit.
func (p *peer) user(calls func()) {
	p.t.Helper()
	calls()
	p.transmit()
}

func (p *peer) userShutsDown() {
	p.t.Helper()
	p.user(func() { p.a.Shutdown(p.now) })
}

func (p *peer) userCloses(linger time.Duration) {
	p.t.Helper()
	p.user(func() { p.a.Close(p.now, linger) })
}

// message describes what the user writes.
type message struct {
	size                 int
	stream               uint16
	ppid                 uint32
	unordered, immediate bool
	policy               tx.Policy
}

func messageOf(size int) message { return message{size: size} }

// write queues a message and does not let the association transmit.
func (p *peer) write(m message) assoc.Refusal {
	out := tx.NewMessage(m.size)
	copy(out.Data, pattern(m.size))
	out.Stream, out.PPID, out.Unordered, out.Immediate = m.stream, m.ppid, m.unordered, m.immediate
	out.Policy, out.Written = m.policy, p.now
	return p.a.Send(out, false)
}

// userSends writes count messages, each of which may leave before the next.
func (p *peer) userSends(count int, m message) {
	p.t.Helper()
	for range count {
		p.userSendsTogether(m)
	}
}

// userSendsTogether writes faster than the driver transmits.
func (p *peer) userSendsTogether(messages ...message) {
	p.t.Helper()
	for _, m := range messages {
		equal(p, "the write is taken", p.write(m), assoc.NoRefusal)
	}
	p.transmit()
}

// runs lets d pass, or the association end, and shows each packet to handle.
func (p *peer) runs(d time.Duration, handle func(packet)) {
	p.t.Helper()
	for end := p.now.Add(d); ; p.tick() {
		for queue := p.takePackets(); len(queue) > 0; queue = append(queue[1:], p.takePackets()...) {
			handle(queue[0])
		}
		if p.state() == assoc.Closed {
			return
		}
		if !p.a.Deadline().Due(end) {
			p.now = end
			return
		}
	}
}

// replies answers a packet by the pair of addresses that it took.
func (p *peer) replies(out packet, tag wire.Tag, chunks ...chunk) {
	p.t.Helper()
	in := p.packetOf(chunks...)
	in.from, in.to, in.tag = out.to, out.from, tag
	p.delivers(in)
}

// serves answers the HEARTBEAT and the DATA of a packet as a working peer would.
func (p *peer) serves(out packet) {
	p.t.Helper()
	var answers []chunk
	for _, c := range out.chunks {
		switch c.kind() {
		case wire.TypeHeartbeat:
			answers = append(answers, answerTo(c))
		case wire.TypeData:
			answers = append(answers, sack(c.tsn()))
		}
	}
	if answers != nil {
		p.replies(out, p.local.tag, answers...)
	}
}
