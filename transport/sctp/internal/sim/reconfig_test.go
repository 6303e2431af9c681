package sim

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const firstStreams = 6

func (w *world) randomRequest() (r wire.Reconfig) {
	r.Type = oneOf(w, wire.ParamResetOutgoing, wire.ParamResetOutgoing, wire.ParamResetIncoming,
		wire.ParamResetTSN, wire.ParamAddOutgoing, wire.ParamAddIncoming)
	switch r.Type {
	case wire.ParamResetOutgoing, wire.ParamResetIncoming:
		for range w.rng.IntN(4) {
			r.Streams = append(r.Streams, uint16(w.rng.IntN(firstStreams)))
		}
	case wire.ParamAddOutgoing, wire.ParamAddIncoming:
		r.Count = oneOf[uint16](w, 1, 1, 2)
	}
	return r
}

// randomExtensions gives a node that has a plan its extensions and its requests.
func (n *node) randomExtensions(interleave bool) {
	w, cfg := n.w, &n.cfg
	if w.chance(0.6) {
		n.randomPolicies()
	}
	cfg.OutStreams, cfg.InStreams, cfg.Reconfig, cfg.ECN = firstStreams, firstStreams, true, w.chance(0.8)
	cfg.Consent = assoc.Consent{ResetStreams: w.chance(0.8), ResetTSN: w.chance(0.8), AddStreams: oneOf[uint16](w, 0, 3, 1000)}
	cfg.Interleave = interleave && cfg.Partial != assoc.Draft
	cfg.Scheduler = oneOf(w, tx.FirstCome, tx.RoundRobin, tx.ByPriority, tx.WeightedFair)
	if w.chance(0.5) {
		cfg.Auth = &assoc.AuthConfig{Keys: []auth.Key{{}}, Chunks: []wire.ChunkType{wire.TypeData, wire.TypeIData, wire.TypeReconfig}}
	}
	n.app.inOrder = w.chance(0.4)
	odds := oneOf(w, 0, 0.02, 0.1, 0.5)
	for i := range n.app.plan {
		m := &n.app.plan[i]
		for m.stream %= firstStreams; w.chance(odds); {
			m.changes = append(m.changes, w.randomRequest())
		}
	}
	if len(n.app.plan) > 0 && w.chance(0.8) {
		n.app.plan[0].pause = 2 * time.Second // no request is taken during the handshake
	}
	w.after(w.upTo(3*time.Second), func() {
		if n.assoc != nil && (cfg.Scheduler == tx.ByPriority || cfg.Scheduler == tx.WeightedFair) {
			n.socket.Do(func(_ mono.Time, a *assoc.Assoc) {
				a.SetShare(cfg.Scheduler, uint16(w.rng.IntN(firstStreams)), oneOf[uint16](w, 1, 5, 65535))
			})
		}
	})
}

// Both ends reset and add streams while they write. Beside all that TestRandomPolicies
// checks, numbers start over just at a granted reset and every request ends.
func TestRandomExtensions(t *testing.T) {
	forSeeds(t, 400, func(w *world) {
		for range oneOf(w, 1, 1, 2) {
			l := w.addRandomLink()
			l.toServer.marks, l.toClient.marksAbove = oneOf(w, 0, 0.1), oneOf(w, 0, 3000)
		}
		w.randomTraffic()
		w.randomMachines()
		interleave := w.chance(0.6)
		w.client.randomExtensions(interleave)
		w.server.randomExtensions(interleave)
		w.dial()
		w.finish(24 * time.Hour)
	})
}
