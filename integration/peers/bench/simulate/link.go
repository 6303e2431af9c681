package main

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
)

// maxJitter is how late a packet may be handed over. Taking all that is due at
// a random moment saves wake-ups, and keeps flows from locking into phase with
// the queue. Nothing is reordered.
const maxJitter = 200 * time.Microsecond

// A path has the same rate each way, and a drop-tail queue of one
// bandwidth-delay product. Its rate counts whole IP packets.
type path struct {
	bitsPerSecond float64
	rtt           time.Duration
}

// A link is a wire each way.
type link struct{ forward, back *wire }

func addLink(n *contender.Network, p path, seeds *rand.Rand) (link, error) {
	client, server := newEnd(), newEnd()
	client.out, server.out = newWire(p, server, seeds), newWire(p, client, seeds)
	return link{forward: client.out, back: server.out}, n.Join(client, server)
}

func (l link) cut() {
	l.forward.setLoss(1)
	l.back.setLoss(1)
}

// An end is link/channel's endpoint with a wire in place of its queue.
type end struct {
	*channel.Endpoint
	out *wire
}

func newEnd() *end { return &end{Endpoint: channel.New(0, contender.MTU, "")} }

func (e *end) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	for _, packet := range packets.AsSlice() {
		e.out.send(packet.ToView())
	}
	return packets.Len(), nil
}

// A wire is one direction of a link. A packet's arrival is computed as it is
// sent, so the queue needs no events of its own.
type wire struct {
	path
	travelling chan transit

	mu       sync.Mutex
	idleAt   time.Time // when the queue will have drained
	loss     float64
	lossDice *rand.Rand
	doomed   []byte // the next packet that contains it is lost
	overflow int    // packets that the queue had no room for
}

type transit struct {
	packet  *buffer.View
	arrival time.Time
}

func newWire(p path, to *end, seeds *rand.Rand) *wire {
	// Room for the smallest packets to fill both the queue and the wire.
	const smallestBits = 8 * 20
	room := int(2 * p.bitsPerSecond * p.rtt.Seconds() / smallestBits)
	w := &wire{path: p, travelling: make(chan transit, room), lossDice: newDice(seeds.Uint64())}
	go w.deliver(to, newDice(seeds.Uint64()))
	return w
}

func newDice(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func (w *wire) send(packet *buffer.View) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	wait := max(w.idleAt.Sub(now), 0)
	if wait > w.rtt {
		w.overflow++
		packet.Release()
		return
	}
	w.idleAt = now.Add(wait + time.Duration(float64(8*packet.Size())*float64(time.Second)/w.bitsPerSecond))
	if w.loses(packet.AsSlice()) {
		packet.Release()
		return
	}
	w.travelling <- transit{packet, w.idleAt.Add(w.rtt / 2)}
}

func (w *wire) loses(packet []byte) bool {
	if w.doomed != nil && bytes.Contains(packet, w.doomed) {
		w.doomed = nil
		return true
	}
	return w.loss > 0 && w.lossDice.Float64() < w.loss
}

func (w *wire) deliver(to *end, jitter *rand.Rand) {
	for t := range w.travelling {
		if early := time.Until(t.arrival); early > 0 {
			time.Sleep(early + time.Duration(jitter.Int64N(int64(maxJitter))))
		}
		packet := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithView(t.packet)})
		to.InjectInbound(ipv4.ProtocolNumber, packet)
		packet.DecRef()
	}
}

func (w *wire) setLoss(probability float64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.loss = probability
}

// loseOnce loses the next packet that contains marker.
func (w *wire) loseOnce(marker []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.doomed = marker
}

// state returns the queue's delay, its drops so far, and whether loseOnce still waits.
func (w *wire) state() (wait time.Duration, overflow int, armed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return max(time.Until(w.idleAt), 0), w.overflow, w.doomed != nil
}
