package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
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
}

func (w *world) addLink(ipv6 bool, mtu int, c conditions) *link {
	subnet := byte(len(w.links))
	host := func(n byte) netip.Addr {
		if ipv6 {
			return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 7: subnet, 15: n})
		}
		return netip.AddrFrom4([4]byte{10, 0, subnet, n})
	}
	l := &link{client: host(1), server: host(2), mtu: mtu, toServer: lane{conditions: c}, toClient: lane{conditions: c}}
	w.links = append(w.links, l)
	w.client.addrs, w.server.addrs = append(w.client.addrs, l.client), append(w.server.addrs, l.server)
	return l
}

// routeTo returns the link to an address, and its direction and near end.
func (w *world) routeTo(to netip.Addr) (*link, *lane, netip.Addr) {
	for _, l := range w.links {
		switch to {
		case l.server:
			return l, &l.toServer, l.client
		case l.client:
			return l, &l.toClient, l.server
		}
	}
	w.failf("no route to %v", to)
	return nil, nil, netip.Addr{}
}

// carry moves a packet whose largest IP fragment has the given size.
func (w *world) carry(receiver *node, from, to netip.Addr, packet []byte, size int, markable bool) {
	_, l, _ := w.routeTo(to)
	if l.cut || w.chance(l.loss) {
		return
	}
	if mtu := l.narrowsTo; mtu > 0 && size > mtu {
		if sender := receiver.peer; l.sendsICMP {
			w.after(l.delay, func() {
				if sender.assoc != nil && sender.assoc.Quoted(packet) {
					sender.assoc.PacketTooBig(w.now, to, mtu)
					sender.step()
				}
			})
		}
		return
	}
	wait, marked := l.delay, markable && w.chance(l.marks)
	if l.bitsPerSecond > 0 {
		duration := func(bytes int) time.Duration { return time.Duration(int64(bytes) * 8e9 / l.bitsPerSecond) }
		backlog := max(l.busyUntil.Sub(w.now), 0)
		if backlog > duration(l.queueBytes) {
			return
		}
		marked = marked || (markable && l.marksAbove > 0 && backlog > duration(l.marksAbove))
		l.longestWait = max(l.longestWait, backlog)
		l.busyUntil = w.now.Add(backlog + duration(len(packet)+path.IPHeaderSize(to)))
		wait += l.busyUntil.Sub(w.now)
	}
	for again := true; again; again = w.chance(l.duplication) {
		delivered := packet
		if w.chance(l.corruption) {
			delivered = slices.Clone(packet)
			delivered[w.rng.IntN(len(packet))] ^= 1 << w.rng.IntN(8)
		}
		w.after(wait+w.upTo(l.jitter), func() {
			if !l.cut {
				receiver.receive(from, to, delivered, marked)
			}
		})
	}
}

func (l *link) setCut(cut bool) { l.toServer.cut, l.toClient.cut = cut, cut }

func (l *link) narrow(mtu int, sendsICMP bool) {
	l.toServer.narrowsTo, l.toServer.sendsICMP = mtu, sendsICMP
	l.toClient.narrowsTo, l.toClient.sendsICMP = mtu, sendsICMP
}
