package sim

import (
	"net/netip"
	"testing"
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

// homings are the numbers of the client's addresses and of the server's.
var homings = [][2]int{{1, 2}, {2, 1}, {2, 2}}

// Whichever end loses a link, and whichever sends, the pause is that of a peer
// with two addresses.
func TestEitherLinkOfEitherEndIsLost(t *testing.T) {
	forSeeds(t, 96, func(w *world) {
		c, homing := conditions{delay: oneOf(w, time.Millisecond, 20*time.Millisecond)}, oneOf(w, homings...)
		w.mesh(w.chance(0.5), homing[0], homing[1], func(client, server netip.Addr) { w.join(client, server, 1500, c) })
		sender := oneOf(w, w.client, w.server)
		sender.app.add(int(10*time.Second/gap), message{size: 100, pause: gap})
		sender.app.shutsDown = true
		w.dial()
		w.runFor(3*time.Second + w.upTo(time.Second))
		sender.peer.app.longestPause = 0
		loser := oneOf(w, w.client, w.server)
		if len(loser.addrs) == 1 {
			loser = loser.peer
		}
		w.detach(oneOf(w, loser.addrs...))
		w.finish(time.Minute)
		// A tail-loss probe and its answer, and then a round trip to catch up.
		if pause, limit := sender.peer.app.longestPause-gap, 110*time.Millisecond+10*c.delay; pause > limit {
			w.failf("the pause was %v, more than %v", pause, limit)
		}
		if timeouts := sender.stats().Timeouts.Load(); timeouts > 0 {
			w.failf("%d timeouts", timeouts)
		}
	})
}

func TestSourceGoesBackWithItsLink(t *testing.T) {
	forSeeds(t, 10, func(w *world) {
		w.mesh(false, 2, 1, func(client, server netip.Addr) { w.join(client, server, 1500, conditions{delay: time.Millisecond}) })
		first, second := w.links[0], w.links[1]
		w.client.cfg.PermanentFailover = w.seed%2 == 0
		w.client.app.add(int(30*time.Second/gap), message{size: 100, pause: gap})
		w.client.app.shutsDown = true
		w.dial()
		w.runFor(3 * time.Second)
		first.setCut(true)
		w.runFor(5 * time.Second)
		first.setCut(false)
		w.runFor(10 * time.Second)
		if stays := w.client.cfg.PermanentFailover; w.carriesData(second) != stays || w.carriesData(first) == stays {
			w.failf("%v", w.client)
		}
		w.finish(time.Minute)
	})
}

// The client's second address is translated to one that the server does not know.
func TestOutageWithASourceThatThePeerRefuses(t *testing.T) {
	forSeeds(t, 30, func(w *world) {
		w.mesh(false, 2, 1, func(client, server netip.Addr) { w.join(client, server, 1500, conditions{delay: time.Millisecond}) })
		w.addMiddlebox(w.links[1].client, hostAddr(false, 100, 1), dropsAll)
		w.client.app.add(int(10*time.Second/gap), message{size: 100, pause: gap})
		w.client.app.shutsDown = true
		w.after(w.upTo(time.Second)+time.Second, func() { w.links[0].setCut(true) })
		w.after(w.upTo(20*time.Second)+3*time.Second, func() { w.links[0].setCut(false) })
		w.dial()
		w.finish(time.Minute)
		if w.links[1].toServer.dataBytes > 0 {
			w.failf("DATA left from a source that had never answered")
		}
	})
}
