package host

import (
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/netsctp/netsctp/internal/hostwatch"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/ipsock"
)

// tap shows packets to an observer, once there is one.
type tap struct {
	observe atomic.Pointer[func(hostwatch.Packet)]
	mu      sync.Mutex
}

// Watch is hostwatch.Watch.
func (c *Carrier) Watch(observe func(hostwatch.Packet)) { c.tap.observe.Store(&observe) }

func (t *tap) watched() bool { return t.observe.Load() != nil }

func (t *tap) show(device string, from, to netip.Addr, outbound bool, packet []byte) {
	if !t.watched() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	(*t.observe.Load())(hostwatch.Packet{From: from, To: to, Device: device, Outbound: outbound, SCTP: packet})
}

// watchedBatch shows its packets before they leave, so that they precede their answers.
type watchedBatch struct {
	*ipsock.Batch
	route *route
	shown int
}

func (b *watchedBatch) Send(wait bool) carrier.Result {
	r := b.route
	device := r.carrier.topology.Latest().Interfaces[r.found.NIC].Name
	for ; b.shown < b.Len(); b.shown++ {
		r.carrier.tap.show(device, r.Source(), r.peer, true, b.Bytes(b.shown))
	}
	return b.Batch.Send(wait)
}
