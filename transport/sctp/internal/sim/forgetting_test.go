package sim

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// behindNAT sets up an idle association through a NAT, which then forgets it.
// The messages of either plan start then.
func (w *world) behindNAT(input inputPolicy) {
	const idle = 5 * time.Second
	l := w.addLink(false, 1500, conditions{delay: 5 * time.Millisecond})
	nat := w.addMiddlebox(l.client, hostAddr(false, 100, 1), input)
	for _, n := range []*node{w.client, w.server} {
		if len(n.app.plan) > 0 {
			n.app.plan[0].pause = idle + time.Millisecond
		}
	}
	w.dial()
	w.runFor(idle)
	nat.forget()
}

func (w *world) allDelivered() bool {
	return w.client.app.delivered == len(w.server.app.plan) && w.server.app.delivered == len(w.client.app.plan)
}

// Each limit is below what two Linux 6.1 ends take at best: 3.2 s if the inside
// writes, and 84 s if only the outside does.
func TestNATForgets(t *testing.T) {
	for name, tc := range map[string]struct {
		inside, outside int
		limit           time.Duration
	}{
		"the inside writes":  {inside: 10, limit: 1500 * time.Millisecond},
		"both write":         {inside: 10, outside: 10, limit: 1500 * time.Millisecond},
		"the outside writes": {outside: 10, limit: 80 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, 30, func(w *world) {
				w.client.app.add(tc.inside, message{size: 100})
				w.server.app.add(tc.outside, message{size: 100})
				w.behindNAT(oneOf(w, dropsAll, dropsInvalid, acceptsAll))
				w.runUntil("every message", tc.limit, w.allDelivered)
			})
		})
	}
}

func TestNATForgetsBeforeTheShutdown(t *testing.T) {
	forSeeds(t, 3, func(w *world) {
		w.behindNAT(inputPolicy(w.seed - 1))
		w.client.shutDown()
		w.finish(2 * time.Second)
	})
}

// A peer that comes back from another address is a stranger, to Linux too.
func TestNATThatRebindsEndsTheAssociation(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		w.client.app.add(1, message{size: 100})
		w.behindNAT(dropsAll)
		w.links[0].box.public = hostAddr(false, 101, 1)
		w.runUntil("the client to give up", 10*time.Minute, w.client.closed)
		if f := w.client.assoc.Failure(); f == nil || f.Reason != assoc.TimedOut || f.Messages != 1 {
			w.failf("%v", w.client)
		}
	})
}
