package sim

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func (n *node) deleteAddr(addr netip.Addr) {
	n.do(func(mono.Time, *assoc.Assoc) {
		n.socket.ChangeAddrLocked(wire.ParamDeleteAddr, addr, func(assoc.Outcome, wire.Causes) {})
	})
}

// The server acknowledges nothing until it has verified the client's last address.
func TestMoveToAnAddressWhoseProbesHaveBackedOff(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		c := conditions{delay: time.Millisecond}
		first, second := w.addLink(false, 1500, c), w.addLink(false, 1500, c)
		for _, n := range []*node{w.client, w.server} {
			n.cfg.Auth, n.cfg.DynamicAddrs = &assoc.AuthConfig{}, true
		}
		w.client.cfg.RTO.Max = time.Second
		w.client.app.add(1, message{size: 100, pause: 34 * time.Second})
		w.client.app.shutsDown = true
		second.toClient.cut = true
		w.dial()
		w.runFor(33 * time.Second)
		second.setCut(false)
		w.client.deleteAddr(first.client)
		w.finish(5 * time.Second)
	})
}

func TestWaitingDataHastensTheVerification(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		c := conditions{delay: time.Millisecond}
		first, second := w.addLink(false, 1500, c), w.addLink(false, 1500, c)
		for _, n := range []*node{w.client, w.server} {
			n.cfg.Auth, n.cfg.DynamicAddrs = &assoc.AuthConfig{}, true
		}
		w.client.cfg.RTO.Max, w.client.cfg.MaxAssocRetransmits = time.Second, 20
		w.client.app.add(1, message{size: 100, pause: time.Second})
		w.client.app.shutsDown = true
		second.toClient.cut = true
		w.dial()
		w.runFor(time.Second / 2)
		w.client.deleteAddr(first.client)
		// The server's own probes would next leave at about 31 s.
		w.runFor(17 * time.Second)
		second.setCut(false)
		w.finish(4 * time.Second)
	})
}
