package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// conditions is how one direction of a link treats packets.
type conditions struct {
	delay, jitter                 time.Duration // jitter reorders
	loss, duplication, corruption float64
	bitsPerSecond                 int64 // 0 for no limit
	queueBytes                    int
	marks                         float64 // of the packets that ask for ECN
	marksAbove                    int     // bytes in the queue; 0 for never
	cut                           bool
	narrowsTo                     int // an MTU further on, which no route shows; 0 for none
	sendsICMP                     bool
}

// lane is one direction of a link.
type lane struct {
	conditions
	gone        bool // cut for good
	dropsData   []int
	dataPackets int
	busyUntil   mono.Time
	dataBytes   int           // of DATA payload offered to it
	longestWait time.Duration // in its queue
	largestData int           // of the packets with DATA offered to it
}

// link joins one address of the client to one of the server.
type link struct {
	client, server netip.Addr
	mtu            int
	toServer       lane
	toClient       lane
	box            *middlebox // at the client's end, or nil
}

// crossing is the fate of a packet between two addresses that no link joins.
type crossing uint8

const (
	// unrouted is source-based routing: the sender knows that there is no way.
	unrouted crossing = iota
	// filtered is a reverse-path filter: the packet leaves, and is dropped.
	filtered
	// carried packets take the link of their destination.
	carried
)

// datagram is an IP packet.
type datagram struct {
	from, to netip.Addr
	packet   []byte
	size     int // of its largest fragment
	markable bool
}

func (d datagram) header() wire.Header { return d.packet[:wire.HeaderSize] }

func (d datagram) chunks() wire.Chunks { return d.packet[wire.HeaderSize:] }

func (d datagram) wholeSize() int { return path.IPHeaderSize(d.to) + len(d.packet) }

func hostAddr(ipv6 bool, subnet int, host byte) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 7: byte(subnet), 15: host})
	}
	return netip.AddrFrom4([4]byte{10, 0, byte(subnet), host})
}

// addLink gives each end a further address.
func (w *world) addLink(ipv6 bool, mtu int, c conditions) *link {
	return w.join(hostAddr(ipv6, len(w.links), 1), hostAddr(ipv6, len(w.links), 2), mtu, c)
}

// join adds a link between two addresses, which the ends may have already.
func (w *world) join(client, server netip.Addr, mtu int, c conditions) *link {
	l := &link{client: client, server: server, mtu: mtu, toServer: lane{conditions: c}, toClient: lane{conditions: c}}
	w.links = append(w.links, l)
	for n, addr := range map[*node]netip.Addr{w.client: client, w.server: server} {
		if !slices.Contains(n.owned, addr) {
			n.owned = append(n.owned, addr)
			n.addrs = n.owned
		}
	}
	return l
}

// laneTo returns the direction of l that leads to an address, and its near end.
func (l *link) laneTo(to netip.Addr) (*lane, netip.Addr) {
	switch to {
	case l.server:
		return &l.toServer, l.client
	case l.box.outside(l.client):
		return &l.toClient, l.server
	}
	return nil, netip.Addr{}
}

// route returns the link that a packet leaves by, or nil, and whether that link
// joins its two addresses.
func (w *world) route(from, to netip.Addr) (best *link, direct bool) {
	for _, l := range w.links {
		switch lane, near := l.laneTo(to); {
		case lane == nil:
		case near == from:
			return l, true
		case best == nil && w.crossing != unrouted && from.IsValid() && from.Is4() == to.Is4():
			best = l
		}
	}
	return best, false
}

// carry moves a packet from one end to the other.
func (w *world) carry(sender *node, d datagram) {
	link, direct := w.route(d.from, d.to)
	if link == nil || (!direct && w.crossing == filtered) {
		return
	}
	l, _ := link.laneTo(d.to)
	sent := d
	if sender == w.client && !link.box.passOutward(&d) {
		return
	}
	if l.cut || l.gone || w.chance(l.loss) {
		return
	}
	if mtu := l.narrowsTo; mtu > 0 && d.size > mtu {
		if l.sendsICMP {
			sender.reportAfter(l.delay, sent, carrier.TooBig, mtu)
		}
		return
	}
	wait, marked := l.delay, d.markable && w.chance(l.marks)
	if l.bitsPerSecond > 0 {
		duration := func(bytes int) time.Duration { return time.Duration(int64(bytes) * 8e9 / l.bitsPerSecond) }
		backlog := max(l.busyUntil.Sub(w.now), 0)
		if backlog > duration(l.queueBytes) {
			return
		}
		marked = marked || (d.markable && l.marksAbove > 0 && backlog > duration(l.marksAbove))
		l.longestWait = max(l.longestWait, backlog)
		l.busyUntil = w.now.Add(backlog + duration(d.wholeSize()))
		wait += l.busyUntil.Sub(w.now)
	}
	for again := true; again; again = w.chance(l.duplication) {
		w.after(wait+w.upTo(l.jitter), func() {
			arriving := d
			if l.cut || l.gone || (sender == w.server && !link.box.passInward(&arriving, link)) {
				return
			}
			if w.chance(l.corruption) {
				arriving.packet = slices.Clone(arriving.packet)
				arriving.packet[w.rng.IntN(len(d.packet))] ^= 1 << w.rng.IntN(8)
			}
			sender.peer.host.device.nicOn(link).receive(arriving, marked)
		})
	}
}

func (l *link) setCut(cut bool) { l.toServer.cut, l.toClient.cut = cut, cut }

func (l *link) narrow(mtu int, sendsICMP bool) {
	l.toServer.narrowsTo, l.toServer.sendsICMP = mtu, sendsICMP
	l.toClient.narrowsTo, l.toClient.sendsICMP = mtu, sendsICMP
}
