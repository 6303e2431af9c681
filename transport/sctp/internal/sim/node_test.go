package sim

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// node is a host with at most one association. It plays the driver's part.
type node struct {
	w     *world
	name  string
	port  uint16
	addrs []netip.Addr
	peer  *node

	host      *assoc.Host
	cfg       assoc.Config
	listening bool
	assoc     *assoc.Assoc
	timer     *alarm
	scratch   []byte // for Fill

	app app
}

// nearWrap starts TSNs so that most runs cross from 2^32-1 to 0.
type nearWrap struct{ w *world }

func (r nearWrap) Uint64() uint64       { return r.w.rng.Uint64() }
func (r nearWrap) InitialTSN() wire.TSN { return wire.TSN(0).Add(-1 - r.w.rng.IntN(100)) }

func newNode(w *world, name string, port uint16) *node {
	n := &node{w: w, name: name, port: port, host: assoc.NewHost(nearWrap{w}), cfg: assoc.Config{
		OutStreams: 1024, InStreams: 1024,
		MaxMessageSize: 64 << 20, SendBuffer: 1 << 20, ReceiveBuffer: 1 << 20,
		RTO:                path.RTOLimits{Initial: time.Second, Min: time.Second, Max: time.Minute},
		MaxInitRetransmits: 8, MaxAssocRetransmits: 10, MaxPathRetransmits: 5,
		HeartbeatInterval: 30 * time.Second, SACKDelay: 200 * time.Millisecond,
		CookieLife: time.Minute, MaxBurst: 4,
		Timed: true, Cubic: true, MaxSendBuffer: 32 << 20, MaxReceiveBuffer: 32 << 20, ShrinkAfter: 10 * time.Second,
		Partial: assoc.RFC3758, QuickFailover: true, ProbeMTU: true,
	}}
	n.app.node = n
	return n
}

func (n *node) String() string {
	if n.assoc == nil {
		return n.name + ": no association"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%s: state %d, failure %+v, wrote %d of %d, read %d, buffered %d, peer window %d, own window %d",
		n.name, n.assoc.State(), n.assoc.Failure(), n.app.written, len(n.app.plan), n.app.delivered,
		n.assoc.Sender().Buffered(), n.assoc.Sender().PeerWindow(), n.assoc.Receiver().Window())
	for _, p := range n.assoc.Paths().All {
		fmt.Fprintf(&b, "\n  %v from %v: state %d, errors %d, flight %d, cwnd %d, RTO %v, MTU %d",
			p.Addr, p.Source, p.State, p.Errors, p.Flight, p.CC.Window(), p.RTT.RTO(), p.MTU.Size())
	}
	return b.String()
}

// dial has the client open an association with the server.
func (w *world) dial() {
	w.server.listening = true
	w.client.connect()
}

func (n *node) connect() {
	n.assoc = n.host.Connect(n.cfg, n.port, n.peer.port, n.addrs, n.reachable(n.peer.addrs))
	n.step()
}

// reachable leaves out the addresses of a family that the node lacks, as Dial does.
func (n *node) reachable(peers []netip.Addr) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(peers), func(peer netip.Addr) bool {
		return !slices.ContainsFunc(n.addrs, func(addr netip.Addr) bool { return addr.Is4() == peer.Is4() })
	})
}

func (n *node) closed() bool { return n.assoc != nil && n.assoc.State() == assoc.Closed }

func (n *node) finished() bool { return n.closed() && !n.assoc.Receiver().Readable() }

func (n *node) receive(d datagram, marked bool) {
	p, ok := n.host.Parse(d.from, d.to, d.header(), d.chunks())
	if !ok {
		return
	}
	p.Marked = marked
	if reply := n.dispatch(&p); reply.Chunks != nil {
		n.send(p.FromPort, &assoc.Outbound{From: cmp.Or(reply.From, d.to), To: reply.To, Tag: reply.Tag, Chunks: reply.Chunks})
	}
	if n.assoc != nil {
		n.app.takeEvents() // a restart must be known before the next write
	}
	n.step()
}

// reportAfter hands the node an ICMP error about a packet that it has sent.
func (n *node) reportAfter(d time.Duration, quoted datagram, report func(*assoc.Assoc)) {
	n.w.after(d, func() {
		if n.assoc != nil && n.assoc.Quoted(quoted.packet) {
			report(n.assoc)
			n.step()
		}
	})
}

// finds reports whether the driver would give a packet to the association.
func (n *node) finds(p *assoc.Packet) bool {
	a := n.assoc
	confirmed, claimed := a.PeerAddrs()
	if _, peerPort := a.Ports(); p.FromPort != peerPort {
		return false
	}
	if p.Tag == a.LocalTag() && !p.Opens() && (slices.Contains(claimed, p.From) || slices.Contains(claimed, netip.Addr{})) {
		return true
	}
	known := func(addr netip.Addr) bool { return slices.Contains(confirmed, addr) }
	return slices.Contains(a.Destinations(), p.To) && (known(p.From) || slices.ContainsFunc(n.host.OtherAddrs(n.w.now, p), known))
}

// routesTo is the driver's look-up. The routing table prefers a direct link.
func (n *node) routesTo(query assoc.RouteQuery) []path.Route {
	var direct, others []path.Route
	for _, source := range query.Sources {
		switch l, joins := n.w.route(source, query.Peer); {
		case l == nil:
		case joins || n.w.crossing == filtered: // which the table cannot tell apart
			direct = append(direct, path.Route{Source: source, MTU: l.mtu})
		default:
			others = append(others, path.Route{Source: source, MTU: l.mtu})
		}
	}
	return append(direct, others...)
}

func (n *node) dispatch(p *assoc.Packet) assoc.Reply {
	now := n.w.now
	switch {
	case n.closed() && p.First() == wire.TypeCookieEcho:
		return assoc.Reply{} // a late copy, which a listener would not refuse
	case n.assoc != nil && n.finds(p):
		return n.assoc.Receive(now, p)
	case n.assoc != nil && !n.closed() && n.assoc.SpoiledPair(p):
		return assoc.Reply{}
	case n.assoc != nil || !n.listening || !p.Opens():
		return n.host.OutOfTheBlue(now, p)
	case p.First() == wire.TypeInit:
		others := slices.DeleteFunc(slices.Clone(n.addrs), func(addr netip.Addr) bool { return addr == p.To })
		return n.host.AnswerInit(now, &n.cfg, append([]netip.Addr{p.To}, others...), p)
	}
	state, refusal := n.host.CheckCookie(now, p)
	if state != nil {
		n.assoc = n.host.Accept(now, n.cfg, state, p)
	}
	return refusal
}

// step follows every event: the application acts, packets leave, the timer is
// set, and the engine's books are checked.
func (n *node) step() {
	a, w := n.assoc, n.w
	if a == nil {
		return
	}
	n.app.run()
	if n.timer != nil {
		w.alarms.Remove(n.timer)
	}
	if at := a.Deadline(); at != mono.Never {
		n.timer = w.after(at.Sub(w.now), func() {
			a.Tick(w.now)
			if next := a.Deadline(); next.Due(w.now) {
				w.failf("%s: Tick left a timer due", n.name)
			}
			n.step()
		})
	}
	if w.largeWindows && w.serial%1009 != 0 {
		return
	}
	if err := a.Audit(); err != nil {
		w.failf("%v\n%v", err, n)
	}
}

func (n *node) transmit() {
	a, w := n.assoc, n.w
	for sent := 0; ; sent++ {
		for query, wanted := a.RouteWanted(); wanted; query, wanted = a.RouteWanted() {
			a.SetRoutes(w.now, query, n.routesTo(query))
		}
		a.Advance(w.now)
		out, ok := a.Plan(w.now)
		if !ok {
			a.Pause(w.now)
			return
		}
		if sent > 1e6 {
			w.failf("%s does not stop sending", n.name)
		}
		n.scratch = slices.Grow(n.scratch, out.Size)
		a.Fill(w.now, &out, n.scratch[:out.Size:out.Size])
		if len(out.Chunks) == 0 || n.observe(&out) {
			continue
		}
		_, peerPort := a.Ports()
		n.send(peerPort, &out)
	}
}

func packetSize(to netip.Addr, chunks wire.Chunks) int {
	return path.IPHeaderSize(to) + wire.HeaderSize + len(chunks)
}

// observe checks and tallies the DATA in a packet that leaves, and says
// whether the test wants it lost.
func (n *node) observe(out *assoc.Outbound) (dropped bool) {
	lane := new(lane) // for a packet that has no route
	if l, _ := n.w.route(out.From, out.To); l != nil {
		lane, _ = l.laneTo(out.To)
		if out.FragmentAt == 0 && packetSize(out.To, out.Chunks) > l.mtu {
			n.w.failf("%s sent %d bytes on a link of %d", n.name, packetSize(out.To, out.Chunks), l.mtu)
		}
	}
	before := lane.dataBytes
	for c := range out.Chunks.All() {
		if c.Type() != wire.TypeData && c.Type() != wire.TypeIData {
			continue
		}
		if n.assoc.Paths().Find(out.To).State == path.Unconfirmed {
			n.w.failf("%s sent DATA to unconfirmed %v", n.name, out.To)
		}
		lane.largestData = max(lane.largestData, packetSize(out.To, out.Chunks))
		n.app.sending(wire.Data(c))
		lane.dataBytes += len(wire.Data(c).Payload())
	}
	if lane.dataBytes == before {
		return false
	}
	lane.dataPackets++
	return slices.Contains(lane.dropsData, lane.dataPackets)
}

func (n *node) send(toPort uint16, out *assoc.Outbound) {
	from, to, chunks := out.From, out.To, out.Chunks
	if *trace {
		fmt.Printf("%12v %s %v > %v %s\n", n.w.elapsed(), n.name, from, to, describe(chunks))
	}
	packet := append(make([]byte, wire.HeaderSize, wire.HeaderSize+len(chunks)), chunks...)
	wire.CRC32c.Encode(wire.Header(packet), n.port, toPort, out.Tag, chunks)
	n.w.carry(n, datagram{from, to, packet, cmp.Or(out.FragmentAt, packetSize(to, chunks)), out.Markable})
}

func describe(chunks wire.Chunks) string {
	var b strings.Builder
	for c := range chunks.All() {
		switch fmt.Fprintf(&b, " [%v", c.Type()); c.Type() {
		case wire.TypeReconfig:
			for param := range wire.Params(c.Value()).All() {
				r, _ := wire.ParseReconfig(param)
				fmt.Fprintf(&b, " %+v", r)
			}
		case wire.TypeAsconf:
			_, requests := wire.Asconf(c).Requests()
			fmt.Fprintf(&b, " %x", requests)
		case wire.TypeForwardTSN, wire.TypeIForwardTSN:
			fmt.Fprintf(&b, " %d", wire.ForwardTSN(c).CumulativeTSN())
		case wire.TypeData, wire.TypeIData:
			fmt.Fprintf(&b, " %+v %d bytes", wire.Data(c).Header(), len(wire.Data(c).Payload()))
		case wire.TypeSack:
			s := wire.Sack(c)
			fmt.Fprintf(&b, " %d window %d gaps %d duplicates %d", s.CumulativeTSN(), s.Window(), s.Gaps(), s.Duplicates())
		default:
			fmt.Fprintf(&b, " %d bytes", len(c))
		}
		b.WriteByte(']')
	}
	return b.String()
}
