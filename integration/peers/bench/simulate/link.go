package main

import (
	"bytes"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/internal/simnet"
)

// jitter saves wake-ups, and keeps flows from locking into phase with the queue.
const jitter = 200 * time.Microsecond

// A path has the same rate each way, and a drop-tail queue of one
// bandwidth-delay product. Its rate counts whole IP packets.
type path struct {
	bitsPerSecond float64
	rtt           time.Duration
}

func (p path) conditions(seeds *rand.Rand, loss float64) simnet.Conditions {
	bandwidth := max(p.bitsPerSecond/8, 1)
	return simnet.Conditions{
		Seed: seeds.Uint64(), Delay: p.rtt / 2, Jitter: jitter, Loss: loss, Bandwidth: int(bandwidth),
		// The limit also counts the packet that is leaving.
		QueueLimit: int(bandwidth*p.rtt.Seconds()) + contender.MTU,
	}
}

func addLink(n *contender.Network, p path, seeds *rand.Rand) (*simnet.Link, error) {
	l := simnet.NewLink(0)
	l.ToServer.SetConditions(p.conditions(seeds, 0))
	l.ToClient.SetConditions(p.conditions(seeds, 0))
	return l, n.Join(l.Client, l.Server)
}

func newDice(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// loseOnce loses the next packet that contains marker, and then sets lost.
func loseOnce(w *simnet.Wire, marker []byte) (lost *atomic.Bool) {
	lost = new(atomic.Bool)
	w.Filter(func(ip []byte) bool { return !bytes.Contains(ip, marker) || lost.Swap(true) })
	return lost
}
