package sim

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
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

// The server's probe takes the client's port at the NAT, since the client cannot go
// first. What then leaves is a HEARTBEAT ACK, whose flow would let an ABORT in.
func TestNATForgetsWhileTheClientsWayIsStuck(t *testing.T) {
	forSeeds(t, 10, func(w *world) {
		l := w.addLink(false, 1500, conditions{delay: 5 * time.Millisecond})
		nat := w.addMiddlebox(l.client, hostAddr(false, 100, 1), oneOf(w, dropsInvalid, acceptsAll))
		w.server.app.add(1, message{size: 100, pause: 5100 * time.Millisecond})
		w.client.app.add(1, message{size: 100, pause: 5100 * time.Millisecond})
		w.tasks.mayBlock = true
		w.dial()
		w.runFor(5 * time.Second)
		w.client.host.device.nicOn(l).holdUp(4*time.Second + w.upTo(4*time.Second))
		probe := func(now mono.Time, a *assoc.Assoc) { a.SendHeartbeat(now, nat.public) }
		w.server.do(probe)
		w.runFor(50 * time.Millisecond)
		nat.forget()
		w.runFor(3 * time.Second)
		w.server.do(probe)
		w.runUntil("both messages", 10*time.Minute, w.allDelivered)
		if !nat.rebound {
			w.failf("the client never lost its port")
		}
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
