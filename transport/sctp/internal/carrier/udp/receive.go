package udp

import (
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// A read may fail for one datagram. The socket is given up after maxReadErrors in
// a row, each followed by a pause.
const (
	maxReadErrors  = 100
	readErrorPause = 10 * time.Millisecond
)

// Serve gives a Receiver what arrives, until the socket fails or is closed. After
// StopDelivery that is no error.
func (c *Carrier) Serve(to carrier.Receiver) error {
	r := &receiver{carrier: c, next: to}
	for {
		err := c.socket.serve(r)
		r.failures++
		switch {
		case c.isStopped():
			return nil
		case r.failures == maxReadErrors, errors.Is(err, net.ErrClosed):
			return err
		}
		time.Sleep(readErrorPause)
	}
}

// StopDelivery returns when the Receiver has had its last packet. Sending goes on.
func (c *Carrier) StopDelivery() {
	c.deliveryMu.Lock()
	defer c.deliveryMu.Unlock()
	c.stopped = true
}

func (c *Carrier) isStopped() bool {
	c.deliveryMu.Lock()
	defer c.deliveryMu.Unlock()
	return c.stopped
}

// receiver puts the carrier's addresses in the place of the host's.
type receiver struct {
	carrier  *Carrier
	next     carrier.Receiver
	failures int // since the last datagram
}

func (r *receiver) Deliver(batch []carrier.Inbound) {
	c, kept := r.carrier, batch[:0]
	r.failures = 0
	for _, p := range batch {
		called := p.To
		p.To, p.NIC, p.Via.Local = c.locals.facing(p.From), 0, c.behindStandIn(called)
		if p.To.IsValid() && usable(p.From) && p.Via.Port != 0 && isUnicast(called, p.Broadcast) {
			kept = append(kept, p)
		}
	}
	c.deliveryMu.Lock()
	defer c.deliveryMu.Unlock()
	if !c.stopped {
		r.next.Deliver(kept)
	}
}

func (r *receiver) Report(report carrier.Report) {
	c := r.carrier
	report.Local, report.Via.Local = c.locals.facing(report.Peer), c.behindStandIn(report.Local)
	r.next.Report(report)
}

// behindStandIn returns an address of the host if answers must name it as their
// source, since the peer knows us by no other.
func (c *Carrier) behindStandIn(addr netip.Addr) netip.Addr {
	if c.wildcard {
		return addr
	}
	return netip.Addr{}
}

// isUnicast applies RFC 9260 8.4 rule 1 to a datagram's destination, if it is known.
func isUnicast(called netip.Addr, broadcast bool) bool {
	return !called.IsValid() || (usable(called) && !broadcast)
}
