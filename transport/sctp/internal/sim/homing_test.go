package sim

import (
	"net/netip"
	"time"
)

// mesh joins each of the client's addresses to each of the server's.
func (w *world) mesh(ipv6 bool, clients, servers int, join func(client, server netip.Addr)) {
	for c := range clients {
		for s := range servers {
			join(hostAddr(ipv6, c, 1), hostAddr(ipv6, s, 2))
		}
	}
}

// randomHoming gives each end one or two addresses, with a link for every pair.
func (w *world) randomHoming() {
	w.mesh(w.chance(0.5), oneOf(w, 1, 2, 2), oneOf(w, 1, 2, 2), func(client, server netip.Addr) { w.joinRandomly(client, server) })
}

// detach cuts every link of an address for good.
func (w *world) detach(addr netip.Addr) {
	for _, l := range w.links {
		if l.client == addr || l.server == addr {
			l.toServer.gone, l.toClient.gone = true, true
		}
	}
}

// loseALinkForGood takes an address from an end that has another of its family.
func (w *world) loseALinkForGood() {
	addrs := oneOf(w, w.client, w.server).addrs
	if len(addrs) > 1 && addrs[0].Is4() == addrs[1].Is4() {
		addr := oneOf(w, addrs[0], addrs[1])
		w.after(w.upTo(5*time.Second), func() { w.detach(addr) })
	}
}
