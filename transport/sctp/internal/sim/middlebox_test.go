package sim

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// inputPolicy is what a NAT's own host does with a packet that matches no flow.
type inputPolicy uint8

const (
	dropsAll inputPolicy = iota
	dropsInvalid
	acceptsAll
)

// middlebox is a NAT or a stateful firewall in front of the client. It tracks
// flows as Linux does, and drops what that calls invalid. It is kinder
// to a handshake, since no stack survives Linux's rules there: the flow does not
// expire, and the tag of any INIT ACK will do.
type middlebox struct {
	w      *world
	public netip.Addr // invalid for a firewall
	input  inputPolicy
	flows  []*flow
	// rebound says that the client has had another port, since its own was taken.
	rebound bool
}

type direction int

const (
	outward direction = iota
	inward
)

type flowState uint8

const (
	closed flowState = iota
	handshaking
	heartbeatSent
	established
	shuttingDown
)

var flowLife = [...]time.Duration{
	closed: 10 * time.Second, handshaking: 3 * time.Second, heartbeatSent: 30 * time.Second,
	established: 210 * time.Second, shuttingDown: 3 * time.Second,
}

type flow struct {
	inside, outside netip.Addr // inside is invalid for a flow to the NAT's own host
	port            uint16     // the client's, as seen from outside
	tags            [2]wire.Tag
	doubted         [2]bool // a HEARTBEAT had another tag
	state           flowState
	expires         mono.Time
}

// outside returns the address that the server knows an inside one by.
func (m *middlebox) outside(inside netip.Addr) netip.Addr {
	if m == nil {
		return inside
	}
	return cmp.Or(m.public, inside)
}

func (m *middlebox) forget() { m.flows = nil }

func (m *middlebox) find(matches func(*flow) bool) *flow {
	kept := m.w.client.assoc.State().Handshaking()
	m.flows = slices.DeleteFunc(m.flows, func(f *flow) bool { return f.expires <= m.w.now && (!kept || !f.inside.IsValid()) })
	if i := slices.IndexFunc(m.flows, matches); i >= 0 {
		return m.flows[i]
	}
	return nil
}

// opensFlow reports whether a packet may be the first of its flow.
func opensFlow(d datagram) bool {
	for c := range d.chunks().All() {
		if !slices.Contains([]wire.ChunkType{wire.TypeInit, wire.TypeHeartbeat, wire.TypeHeartbeatAck, wire.TypeShutdownAck}, c.Type()) {
			return false
		}
	}
	return true
}

// passOutward translates a packet of the client's, and reports whether it passes.
func (m *middlebox) passOutward(d *datagram) bool {
	if m == nil {
		return true
	}
	f := m.find(func(f *flow) bool { return f.inside == d.from && f.outside == d.to })
	if f == nil {
		if !opensFlow(*d) {
			return false
		}
		f = &flow{inside: d.from, outside: d.to, port: m.w.client.port}
		for m.public.IsValid() && m.find(func(g *flow) bool { return g.outside == d.to && g.port == f.port }) != nil {
			f.port += 100
			m.rebound = true
		}
		m.flows = append(m.flows, f)
	}
	if !f.track(m.w.now, outward, *d) {
		return false
	}
	d.from = m.outside(d.from)
	d.setPorts(f.port, d.header().DestinationPort())
	return true
}

// passInward is passOutward for a packet of the server's that has crossed l.
func (m *middlebox) passInward(d *datagram, l *link) bool {
	if m == nil {
		return true
	}
	port := d.header().DestinationPort()
	f := m.find(func(f *flow) bool { return f.outside == d.from && f.port == port && m.outside(f.inside) == d.to })
	if f != nil && f.inside.IsValid() && f.track(m.w.now, inward, *d) {
		d.to = f.inside
		d.setPorts(d.header().SourcePort(), m.w.client.port)
		return true
	}
	valid := opensFlow(*d) || (f != nil && !f.inside.IsValid())
	if !m.public.IsValid() || m.input == dropsAll || (m.input == dropsInvalid && !valid) {
		return false
	}
	if f == nil && valid {
		m.flows = append(m.flows, &flow{outside: d.from, port: port, expires: m.w.now.Add(flowLife[heartbeatSent])})
	}
	// The NAT's own host has no SCTP. Netstack passes on only ICMPv4's way to say so.
	if d.to.Is4() && !l.toServer.cut {
		m.w.server.reportAfter(l.toServer.delay, *d, carrier.NoSCTP, 0)
	}
	return false
}

func (d *datagram) setPorts(from, to uint16) {
	tag := d.header().Tag()
	d.packet = slices.Clone(d.packet)
	wire.CRC32c.Encode(d.header(), from, to, tag, d.chunks())
}

// track reports whether a packet is valid, and follows the association's state.
func (f *flow) track(now mono.Time, dir direction, d datagram) bool {
	tag, back := d.header().Tag(), 1-dir
	for c := range d.chunks().All() {
		want := f.tags[dir]
		switch c.Type() {
		case wire.TypeInit:
			f.tags[back], want = wire.Init(c).Header().Tag, tag
		case wire.TypeCookieEcho:
			f.tags[dir], want = tag, tag
		case wire.TypeHeartbeat:
			f.tags[dir], want = cmp.Or(want, tag), tag
			f.doubted[dir] = f.tags[dir] != tag
		case wire.TypeHeartbeatAck:
			if want == 0 {
				f.tags[dir], want = tag, tag
			} else if want != tag && f.doubted[back] { // both ends agree on other tags
				f.tags[dir], f.tags[back], want = tag, 0, tag
			}
		case wire.TypeShutdownAck:
			want = tag
		case wire.TypeAbort, wire.TypeShutdownComplete:
			if c.Flags()&wire.FlagReflected != 0 {
				want = f.tags[back]
			}
		}
		if tag != want || !f.advance(dir, c.Type()) {
			return false
		}
	}
	if f.state != heartbeatSent || f.expires == mono.Never {
		f.expires = now.Add(flowLife[f.state])
	}
	return true
}

// advance reports whether a chunk is valid in the flow's state.
func (f *flow) advance(dir direction, t wire.ChunkType) bool {
	fresh := f.expires == mono.Never
	switch {
	case t == wire.TypeHeartbeat && fresh:
		f.state = heartbeatSent
	case f.state == heartbeatSent && dir == inward && t == wire.TypeHeartbeatAck:
		f.state = established
	case f.state == heartbeatSent && dir == inward && t > wire.TypeData && t <= wire.TypeShutdownComplete && t != wire.TypeSack && t != wire.TypeHeartbeat:
		return false
	case t == wire.TypeInit && f.state != established:
		f.state = handshaking
	case t == wire.TypeCookieAck && f.state == handshaking:
		f.state = established
	case t == wire.TypeShutdown && f.state == established, t == wire.TypeShutdownAck && f.state != established:
		f.state = shuttingDown
	case t == wire.TypeAbort, t == wire.TypeShutdownComplete:
		f.state = closed
	}
	return true
}

// addMiddlebox puts a NAT, or with an invalid address a firewall, in front of one
// of the client's addresses.
func (w *world) addMiddlebox(inside, public netip.Addr, input inputPolicy) *middlebox {
	m := &middlebox{w: w, public: public, input: input}
	for _, l := range w.links {
		if l.client == inside {
			l.box = m
		}
	}
	return m
}

// randomMiddleboxes covers some of the client's addresses with boxes that forget.
func (w *world) randomMiddleboxes() {
	if w.crossing == carried {
		w.crossing = filtered // or a packet could go round its box
	}
	for i, addr := range w.client.addrs {
		if i > 0 && w.chance(0.3) {
			continue
		}
		public := oneOf(w, netip.Addr{}, hostAddr(addr.Is6(), 100+i, 1), hostAddr(addr.Is6(), 100+i, 1))
		m := w.addMiddlebox(addr, public, oneOf(w, dropsAll, dropsInvalid, acceptsAll))
		for range w.rng.IntN(4) {
			w.after(w.upTo(oneOf(w, 5*time.Second, time.Minute)), func() {
				// A COOKIE ECHO opens no flow, so no stack's handshake would go on.
				if !w.client.assoc.State().Handshaking() {
					m.forget()
				}
			})
		}
	}
}

// canRestart reports whether a node that calls again is sure to be known as the
// same endpoint. Nothing calls in through a middlebox, and a NAT may show the
// client at another address or port.
func (n *node) canRestart() bool {
	return !slices.ContainsFunc(n.w.links, func(l *link) bool {
		return l.box != nil && (n == n.w.server || (l.box.public.IsValid() && (len(n.addrs) > 1 || l.box.input != dropsAll)))
	})
}
