package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// device is a host's carrier. Each of the world's links is a NIC, and a way out.
type device struct {
	node      *node
	host      *host
	unplugged bool
	nics      map[*link]*nic

	// These are what the core has taken and not released.
	claims          []carrier.Claim
	routes, batches int

	scratch   []byte        // for Reserve
	heldUp    time.Duration // in all
	committed int           // packets
	lastData  int           // the number among those of the last with DATA that left
}

func (d *device) init(n *node, h *host) { d.node, d.host, d.nics = n, h, make(map[*link]*nic) }

func (d *device) Traits() carrier.Traits {
	return carrier.Traits{Description: "in the simulator", ECN: true, AddrLists: true, Blocks: d.node.machine.blocks}
}

func (d *device) Owns(addr netip.Addr) bool    { return slices.Contains(d.node.owned, addr) }
func (d *device) CanBind(addr netip.Addr) bool { return d.Owns(addr) }

func (d *device) Addrs(id carrier.NIC) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(d.node.owned), func(addr netip.Addr) bool {
		return id != 0 && d.node.w.links[id-1].client != addr && d.node.w.links[id-1].server != addr
	})
}

func (d *device) Claim(c carrier.Claim) (release func(), _ error) {
	if slices.Contains(d.claims, c) || !d.Owns(c.Addr) {
		d.node.w.failf("%s claimed %+v, and has %+v", d.node.name, c, d.claims)
	}
	d.claims = append(d.claims, c)
	var released bool
	return func() {
		d.releaseOnce("claim", &released)
		d.claims = slices.DeleteFunc(d.claims, func(other carrier.Claim) bool { return other == c })
	}, nil
}

func (d *device) releaseOnce(what string, released *bool) {
	d.checkHeld(what, *released)
	*released = true
}

func (d *device) checkHeld(what string, released bool) {
	if released {
		d.node.w.failf("%s used a %s that it had released", d.node.name, what)
	}
}

func (d *device) Route(id carrier.NIC, source, peer netip.Addr) (carrier.Route, error) {
	d.host.scheduler.checkTick()
	if !source.IsValid() {
		source = d.sourceFor(peer)
	}
	l, _ := d.node.w.route(source, peer)
	if l == nil || !d.Owns(source) || (id != 0 && id != d.nicOn(l).id) {
		return nil, carrier.ErrNoRoute
	}
	d.routes++
	return &route{nic: d.nicOn(l), source: source, peer: peer}, nil
}

// sourceFor is the routing table's choice, which prefers a direct link.
func (d *device) sourceFor(peer netip.Addr) (best netip.Addr) {
	w := d.node.w
	for _, source := range d.node.owned {
		switch l, joins := w.route(source, peer); {
		case l == nil:
		case joins || w.crossing == filtered: // which the table cannot tell apart
			return source
		case !best.IsValid():
			best = source
		}
	}
	return best
}

// nic is a host's end of a link.
type nic struct {
	device *device
	link   *link
	id     carrier.NIC

	fullUntil mono.Time
	arrived   []carrier.Inbound
	lent      []byte // a copy of those that are being delivered
	reading   bool   // a goroutine has been woken for what has arrived
}

func (d *device) nicOn(l *link) *nic {
	if d.nics[l] == nil {
		d.nics[l] = &nic{device: d, link: l, id: carrier.NIC(1 + slices.Index(d.node.w.links, l))}
	}
	return d.nics[l]
}

// receive takes a packet from the link, for the NIC's one reader.
func (c *nic) receive(d datagram, marked bool) {
	in := carrier.Inbound{From: d.from, To: d.to, NIC: c.id, Marked: marked}
	in.SetBytes(d.packet)
	c.arrived = append(c.arrived, in)
	if c.reading {
		return
	}
	c.reading = true
	n := c.device.node
	if n.machine.inBatch > 1 {
		n.w.after(n.w.upTo(n.machine.gathers), c.read)
	} else {
		c.read()
	}
}

func (c *nic) read() {
	d := c.device
	for len(c.arrived) > 0 && !d.unplugged {
		size := min(len(c.arrived), max(d.node.machine.inBatch, 1))
		batch := c.arrived[:size:size]
		c.arrived = c.arrived[size:]
		c.lent = c.lent[:0]
		for i := range batch {
			in, start := &batch[i], len(c.lent)
			c.lent = append(append(c.lent, in.Header...), in.Chunks...)
			in.SetBytes(slices.Clip(c.lent[start:]))
		}
		d.host.Deliver(batch)
		clear(c.lent) // so that it shows if the core has kept any of it
	}
	c.reading = false
}

// full reports whether the way has no room for the next packet.
func (c *nic) full() bool {
	d := c.device
	w, m := d.node.w, &d.node.machine
	if w.now >= c.fullUntil && m.holdUps > 0 && w.chance(m.holdUpOdds) {
		m.holdUps--
		c.holdUp(w.upTo(m.holdUp))
	}
	return w.now < c.fullUntil && !d.unplugged
}

// holdUp leaves the way without room for a time.
func (c *nic) holdUp(d time.Duration) {
	c.fullUntil = c.device.node.w.now.Add(d)
	c.device.heldUp += d
}

type route struct {
	nic          *nic
	source, peer netip.Addr
	batches      int
	released     bool
}

func (r *route) Source() netip.Addr { return r.source }
func (r *route) MTU() int           { return r.nic.link.mtu }
func (r *route) OnLink() bool       { return false } // routers lie between the ends
func (r *route) Way() carrier.Way   { return carrier.Way{NIC: r.nic.id} }

func (r *route) NewBatch(e carrier.Envelope) carrier.Batch {
	d := r.nic.device
	d.host.scheduler.checkTick()
	d.checkHeld("route", r.released)
	r.batches++
	d.batches++
	return &batch{device: d, route: r, hoarder: e.LocalPort == hoardPort}
}

func (r *route) Release() {
	d := r.nic.device
	d.releaseOnce("route", &r.released)
	if r.batches > 0 {
		d.node.w.failf("%s released a route before its batches", d.node.name)
	}
	d.routes--
}
