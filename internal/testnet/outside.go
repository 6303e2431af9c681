package testnet

import (
	"net/netip"
	"sync"

	"github.com/netsctp/netsctp/internal/simnet"
)

// Outside is the far end of a host's default route, where the test itself plays
// every other host. It has no delay and no goroutine.
type Outside struct {
	// Interface is the host's end, with 192.0.2.2 and 2001:db8::2.
	Interface *Interface

	end     *simnet.Endpoint
	mu      sync.Mutex
	watcher func(Packet)
}

// Outside gives the host its default routes.
func (h *Host) Outside() *Outside {
	o := new(Outside)
	o.end = simnet.NewEndpoint(func(ip []byte) {
		o.mu.Lock()
		defer o.mu.Unlock()
		if o.watcher == nil {
			return
		}
		if p, isSCTP := Parse(ip); isSCTP {
			o.watcher(p)
		}
	})
	o.Interface = h.attach("outside", o.end, netip.MustParsePrefix("192.0.2.2/24"), netip.MustParsePrefix("2001:db8::2/64"))
	o.Interface.AddRoute(netip.MustParsePrefix("0.0.0.0/0"))
	o.Interface.AddRoute(netip.MustParsePrefix("::/0"))
	return o
}

// Watch has f, which may be nil, see the packets that the host sends from now on.
// Calls of f do not overlap, and none is running when Watch returns.
func (o *Outside) Watch(f func(Packet)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.watcher = f
}

// Send has the host process a packet. A stateless reply leaves before it returns.
func (o *Outside) Send(p Packet) { o.end.Inject(p.IP()) }

// Ask sends a packet, and returns what the host has sent by the time it has processed it.
func (o *Outside) Ask(p Packet) (answers []Packet) {
	o.Watch(func(answer Packet) { answers = append(answers, answer) })
	o.Send(p)
	o.Watch(nil)
	return answers
}
