package sim

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// batch is packets on their way from the core to a link.
type batch struct {
	device   *device
	route    *route
	hoarder  bool // its packets get nowhere
	packets  []outbound
	sent     int
	released bool
}

type outbound struct {
	datagram
	number  int // among all that the host has committed
	hasData bool
	dropped bool // as the test wants
}

// Reserve hands out what earlier packets have left behind.
func (b *batch) Reserve(size int) []byte {
	d := b.device
	d.checkHeld("batch", b.released)
	if limit := d.node.machine.outBatch; limit > 0 && len(b.packets) == limit {
		return nil
	}
	d.scratch = slices.Grow(d.scratch, size)
	return d.scratch[:size:size]
}

func (b *batch) Commit(p carrier.Packet) {
	d, r := b.device, b.route
	d.committed++
	out := outbound{number: d.committed, dropped: b.hoarder || d.unplugged}
	out.datagram = datagram{from: r.source, to: r.peer, packet: slices.Clone(d.scratch[:p.Size]), markable: p.Markable}
	out.size = cmp.Or(p.FragmentAt, out.wholeSize())
	if p.FragmentAt == 0 && out.size > r.MTU() {
		d.node.w.failf("%s sent %d bytes on a link of %d", d.node.name, out.size, r.MTU())
	}
	if !out.dropped {
		lane, _ := r.nic.link.laneTo(out.to)
		d.node.observe(&out, lane)
	}
	b.packets = append(b.packets, out)
}

// observe checks and tallies the DATA in a packet that the engine has just filled.
func (n *node) observe(out *outbound, lane *lane) {
	n.w.filled++
	if n.w.filled > 1e6 {
		n.w.failf("%s does not stop sending", n.name)
	}
	for c := range out.chunks().All() {
		if c.Type() != wire.TypeData && c.Type() != wire.TypeIData {
			continue
		}
		if n.assoc.Paths().Find(out.to).State == path.Unconfirmed {
			n.w.failf("%s sent DATA to unconfirmed %v", n.name, out.to)
		}
		out.hasData, lane.largestData = true, max(lane.largestData, out.wholeSize())
		n.app.sending(wire.Data(c))
		lane.dataBytes += len(wire.Data(c).Payload())
	}
	if out.hasData {
		lane.dataPackets++
		out.dropped = slices.Contains(lane.dropsData, lane.dataPackets)
	}
}

// observeUnrouted keeps the app's account of its messages whole when a packet has no route.
func (n *node) observeUnrouted(u core.User, to netip.Addr, chunks wire.Chunks) {
	if u == n.socket.user() {
		n.observe(&outbound{datagram: datagram{to: to, packet: append(make([]byte, wire.HeaderSize), chunks...)}}, new(lane))
	}
}

func (b *batch) Send(wait bool) (result carrier.Result) {
	d, nic := b.device, b.route.nic
	d.checkHeld("batch", b.released)
	for ; b.sent < len(b.packets); b.sent++ {
		for nic.full() {
			if !wait && !d.node.machine.blocks {
				d.mayBePreempted()
				result.Full = true
				return result
			}
			d.host.scheduler.sleepUntil(nic.fullUntil)
		}
		if d.unplugged || d.node.w.chance(d.node.machine.staleOdds) {
			result.Refused, result.Stale = result.Refused+1, true
			continue
		}
		d.send(&b.packets[b.sent])
		result.Sent++
	}
	return result
}

// mayBePreempted lets the watch find a transmitter stuck that did not wait.
func (d *device) mayBePreempted() {
	if w := d.node.w; w.chance(d.node.machine.preemptOdds) {
		pause := w.upTo(d.node.machine.holdUp)
		d.heldUp += pause
		d.host.scheduler.sleepUntil(w.now.Add(pause))
	}
}

// patience is less than it takes the core to think a transmitter stuck.
const patience = 50 * time.Millisecond

func (d *device) send(out *outbound) {
	n, w := d.node, d.node.w
	if out.hasData {
		if out.number < d.lastData && d.heldUp < patience {
			w.failf("%s sent packet %d after %d, and no way was stuck", n.name, out.number, d.lastData)
		}
		d.lastData = out.number
	}
	if out.dropped {
		return
	}
	if *trace {
		fmt.Printf("%12v %s %v > %v %s\n", w.elapsed(), n.name, out.from, out.to, describe(out.chunks()))
	}
	w.digest = crc32.Update(w.digest^uint32(w.now), crc32.IEEETable, out.header())
	w.carry(n, out.datagram)
}

func (b *batch) Release() {
	b.device.releaseOnce("batch", &b.released)
	b.route.batches--
	b.device.batches--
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
