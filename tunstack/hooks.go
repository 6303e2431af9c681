package tunstack

import (
	"sync"

	"github.com/netsctp/netsctp/internal/linkstack"
)

// Packet is a packet that crosses a device, as shown to Config.Observe.
type Packet struct {
	// Device is the device's name.
	Device string
	// Outbound is true for a packet that the stack sends, and false for one
	// that it receives.
	Outbound bool
	// Ethernet is true on a TAP device, where Data is a whole frame of IPv4,
	// IPv6 or ARP.
	Ethernet bool
	// Data starts at the IPv4 or IPv6 header, or else at Ethernet's. It is valid
	// only during the call, and must not be changed.
	Data []byte
}

// hooks calls the user's functions, one call at a time over all devices.
type hooks struct {
	mu      sync.Mutex
	observe func(Packet)
	lost    func(device string, err error)
	changed func(device string, up bool)
}

func (h *hooks) install(link *linkstack.Link) {
	name, ethernet := link.Name, link.MAC != ""
	if h.observe != nil {
		link.OnSend = func(data []byte) { h.show(Packet{Device: name, Outbound: true, Ethernet: ethernet, Data: data}) }
		link.OnReceive = func(data []byte) { h.show(Packet{Device: name, Ethernet: ethernet, Data: data}) }
	}
	if h.lost != nil {
		link.OnLost = func(err error) {
			h.mu.Lock()
			defer h.mu.Unlock()
			h.lost(name, err)
		}
	}
}

func (h *hooks) reportChange(device string, up bool) {
	if h.changed != nil {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.changed(device, up)
	}
}

func (h *hooks) show(p Packet) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.observe(p)
}
