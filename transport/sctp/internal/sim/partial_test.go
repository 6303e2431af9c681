package sim

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// policyInForce returns the policy that the engine should apply to a message.
func (p *app) policyInForce(m *message) tx.Policy {
	a := p.node.assoc
	switch {
	case a.State() != assoc.Closed && !a.Sender().Honours(m.stream):
		return tx.Policy{}
	case m.policy.Kind == tx.Reliable && p.node.cfg.UnreliableStreams.Contains(m.stream):
		return tx.Policy{Kind: tx.Retransmits}
	}
	return m.policy
}

// sending checks a DATA chunk that leaves against its message's policy.
func (p *app) sending(c wire.Data) {
	w, h := p.node.w, c.Header()
	id := p.identify(h)
	m := &p.plan[id]
	p.windowClosed = p.windowClosed || p.node.assoc.Sender().ProbePath() != nil
	switch policy := p.policyInForce(m); policy.Kind {
	case tx.Lifetime:
		if age := w.now.Sub(m.writtenAt); age > time.Duration(policy.Value) {
			w.failf("%s sent message %d at the age of %v: %+v", p.node.name, id, age, *m)
		}
	case tx.Retransmits:
		if p.sends == nil {
			p.sends = make(map[wire.TSN]int)
		}
		if p.sends[h.TSN]++; p.sends[h.TSN] > int(policy.Value)+1 && !p.windowClosed {
			w.failf("%s sent TSN %d %d times: %+v", p.node.name, h.TSN, p.sends[h.TSN], *m)
		}
	}
}

func (p *app) abandoned(id int) {
	m := &p.plan[id]
	if m.abandoned || p.policyInForce(m).Kind == tx.Reliable {
		p.node.w.failf("%s abandoned message %d: %+v", p.node.name, id, *m)
	}
	m.abandoned = true
}

// randomPolicies makes some of a node's streams and messages unreliable.
func (n *node) randomPolicies() {
	w := n.w
	n.cfg.Partial = oneOf(w, assoc.RFC3758, assoc.RFC3758, assoc.RFC3758, assoc.RFC3758, assoc.Draft, assoc.Draft, assoc.NoPartial)
	if n.cfg.Partial != assoc.NoPartial {
		n.cfg.UnreliableStreams = oneOf(w, nil, wire.StreamRanges{{First: 1, Last: 2}}, wire.StreamRanges{{First: 0, Last: 40_000}})
	}
	share := oneOf(w, 0.1, 0.5, 1)
	for i := range n.app.plan {
		if w.chance(share) {
			n.app.plan[i].policy = oneOf(w,
				tx.Policy{Kind: tx.Retransmits, Value: w.rng.Int64N(3)},
				tx.Policy{Kind: tx.Lifetime, Value: 1 + int64(w.upTo(oneOf(w, 10*time.Millisecond, 3*time.Second)))},
				tx.Policy{Kind: tx.Priority, Value: w.rng.Int64N(3)})
		}
	}
}

// Reliable messages all arrive, the others whole or not at all, no chunk is sent
// more often or later than its policy allows, and no stream stalls.
func TestRandomPolicies(t *testing.T) {
	forSeeds(t, 400, func(w *world) {
		for range oneOf(w, 1, 1, 2) {
			w.addRandomLink()
		}
		w.randomTraffic()
		w.randomMachines()
		w.client.randomPolicies()
		w.server.randomPolicies()
		w.dial()
		w.finish(24 * time.Hour)
	})
}

func TestCleanLinkAbandonsNothing(t *testing.T) {
	forSeeds(t, 100, func(w *world) {
		w.addLink(false, 1500, conditions{delay: time.Millisecond})
		w.randomTraffic()
		w.client.cfg.UnreliableStreams = wire.StreamRanges{{First: 0, Last: 65534}}
		w.dial()
		w.finish(24 * time.Hour)
		if counts := w.client.assoc.Sender().Abandons(); counts != (tx.AbandonCounts{}) {
			w.failf("abandoned %+v", counts)
		}
	})
}

// A skipped retransmission counts against the path too (draft 4.4.2).
func TestFailoverWithOnlyUnreliableTraffic(t *testing.T) {
	forSeeds(t, 10, func(w *world) {
		w.client.cfg.Partial = oneOf(w, assoc.RFC3758, assoc.Draft)
		w.client.cfg.UnreliableStreams = wire.StreamRanges{{First: 0, Last: 0}}
		w.client.cfg.HeartbeatInterval = -1
		primary, backup, _ := w.twoLinks(10 * time.Second)
		primary.setCut(true)
		w.runFor(2 * time.Second)
		if states := w.client.app.pathStates(primary); !w.carriesData(backup) || len(states) != 1 || states[0] != path.Suspect {
			w.failf("no failover; the primary was reported as %v", states)
		}
		backup.setCut(true)
		w.runUntil("the client to give up", time.Hour, w.client.closed)
		if failure := w.client.assoc.Failure(); failure == nil || failure.Reason != assoc.TimedOut {
			w.failf("failure %+v", failure)
		}
	})
}
