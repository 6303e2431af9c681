package sim

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

const hoardPort = 6000

// hoard is a second association of a host. It calls in vain, and so takes up
// memory with what it has written, and competes for the way out.
type hoard struct{ *socket }

// runShortOfMemory cuts the buffers now and then, below the window that the peer knows.
func (n *node) runShortOfMemory() {
	w := n.w
	// The core cuts buffers to 16 KiB when half of this is used, and to 4 KiB when all is.
	n.machine.memory = 192 << 10
	for range 4 {
		size := oneOf(w, 0, n.machine.memory, n.machine.memory, n.machine.memory/2)
		w.after(w.upTo(5*time.Second), func() { n.hoardMemory(int(size)) })
	}
}

func (n *node) hoardMemory(size int) {
	n.hoard.release()
	// A host without memory refuses new associations, rightly.
	if size == 0 || n.assoc == nil || n.host.Memory() >= n.machine.memory {
		return
	}
	binding, err := n.host.Bind(hoardPort, core.Scope{Addrs: n.owned})
	n.w.must(err)
	defer binding.Release()
	s, l := new(socket), n.w.links[0]
	peer := l.server
	if n == n.w.server {
		peer = l.box.outside(l.client)
	}
	s.Association, err = binding.Connect(s.user(), n.Settings(), 0, []netip.Addr{peer}, hoardPort)
	n.w.must(err)
	n.hoard.socket = s
	if refusal := s.Write(tx.NewMessage(size), true); refusal != assoc.NoRefusal {
		n.w.failf("%s could not hoard: %d", n.name, refusal)
	}
}

func (h *hoard) release() {
	for h.socket != nil { // Abort may block, and another come meanwhile
		s := h.socket
		h.socket = nil
		s.Abort("")
	}
}

// No packet or timer of its own makes the association look at the budget again.
func TestWriterGoesOnWhenAnotherFreesMemory(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		l, app := w.addLink(false, 1500, conditions{delay: time.Millisecond}), &w.client.app
		w.client.machine.memory = 1 << 20
		app.add(1, message{size: 1000, pause: time.Second})
		app.add(99, message{size: 1000})
		app.shutsDown = true
		w.dial()
		w.runFor(time.Second / 2)
		w.step(func() { w.client.hoardMemory(1 << 20) })
		l.setCut(true)
		w.runFor(20 * time.Second)
		if app.written == len(app.plan) {
			w.failf("the buffer was not cut\n%v", w.client)
		}
		w.step(w.client.hoard.release)
		w.runUntil("the writer", 20*time.Millisecond, func() bool { return app.written == len(app.plan) })
		l.setCut(false)
		w.finish(time.Minute)
	})
}
