package core

import (
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// This file decides who transmits, and how much at a time.

const (
	// callerPackets is how many packets a caller sends before a worker takes over.
	callerPackets = 16
	// batchPackets is the most that is filled under one lock and sent in one call.
	batchPackets = 32
	// outboxBatches bounds the batches that are filled ahead of the transmitter.
	outboxBatches = 4
	// outboxBehind is how many packets in those make a reader yield to the transmitter.
	outboxBehind = 8
	// An association's worker lets others go after turnBytes, or on a slow way after slowSend.
	turnBytes = 90 << 10 // two batches of Ethernet's packets
	// workersPerProcessor bounds the workers of one way. With a goroutine each, Go's
	// scheduler leaves some of a thousand associations without a turn for seconds.
	workersPerProcessor = 4

	// backToBack is how closely a write or a packet must follow the last one to count
	// as part of a burst.
	backToBack = 20 * time.Microsecond
	// slowSend is the sign of a way that blocks. Callers are then kept from it, and
	// its batches shrink.
	slowSend = 5 * time.Millisecond

	// A transmitter that is found in the same place twice in a row, at these
	// intervals, is stuck. An association that has another way out is less patient.
	watchOneWay      = 500 * time.Millisecond
	watchSeveralWays = 50 * time.Millisecond

	// wayBacklog bounds the packets that wait for one way with no transmitter, and
	// stackBacklog the batches that do so for all ways.
	wayBacklog   = 256
	stackBacklog = 1024
	// backlogLife is how long they may wait. By then they count as lost, and would only
	// make the path look slow.
	backlogLife = time.Second
	// lastPacketWait is how long a closed association waits for a stuck way to take its
	// last packet.
	lastPacketWait = 5 * time.Second
)

// trigger is what has made an engine's output due.
type trigger struct {
	kind triggerKind
	// nic is the one that a packet came in on, whose reader is the caller.
	nic carrier.NIC
}

type triggerKind uint8

const (
	// call has its caller transmit, which gives the lowest latency.
	call triggerKind = iota
	// deferrable leaves a SACK to a worker if one is free. The caller has more to
	// read, and fewer SACKs leave if the worker falls behind.
	deferrable
	// background leaves it to a worker, so that the caller goes on at once.
	background
)

// holder is the goroutine that has the transmitter's role.
type holder struct {
	// worksFor is nil for a caller, who has a trigger and an allowance of packets.
	worksFor *way
	trigger
	allowance int
	// What it has sent since it last let others go, and how long that took.
	turnBytes int
	turnTime  time.Duration
}

// mayUse reports whether the holder may send on w itself, for an association that
// has or lacks other ways out.
func (h *holder) mayUse(w *way, traits *carrier.Traits, otherWays bool) bool {
	switch {
	case h.worksFor != nil:
		return h.worksFor == w && !h.turnIsOver()
	case h.kind == background, h.allowance <= 0, w.pace.slow.Load():
		return false
	case traits.Blocks && (otherWays || (h.nic != 0 && h.nic != w.key.NIC)):
		// Were w to block, it would hold up a caller that a working way still needs.
		return false
	}
	return h.kind == call || w.crowded.Load()
}

func (h *holder) sent(packets, bytes int, took time.Duration) {
	h.allowance -= packets
	h.turnBytes += bytes
	h.turnTime += took
}

// startsNewTurn lets a worker whose turn is over go on, unless others wait for one.
func (h *holder) startsNewTurn() bool {
	if h.worksFor == nil || !h.turnIsOver() || h.worksFor.crowded.Load() {
		return false
	}
	h.turnBytes, h.turnTime = 0, 0
	return true
}

func (h *holder) turnIsOver() bool { return h.turnBytes >= turnBytes || h.turnTime >= slowSend }

// batchLimit returns how many packets the holder's next batch on w may have.
func (h *holder) batchLimit(w *way) int {
	if h.worksFor == nil {
		return min(h.allowance, w.pace.batchLimit())
	}
	return w.pace.batchLimit()
}

// pace is how quickly a way takes packets. Its zero value is a fast way's. Every
// processor reads it, so it is written only when it changes.
type pace struct {
	slow atomic.Bool // the last batch took longer than slowSend
	// halvings is how often batchPackets has been halved, for a batch to take less.
	halvings atomic.Int32
}

func (p *pace) batchLimit() int { return batchPackets >> p.halvings.Load() }

func (p *pace) measure(packets int, took time.Duration) {
	if slow := took > slowSend; slow != p.slow.Load() {
		p.slow.Store(slow)
	}
	before := p.halvings.Load()
	if packets == 0 || (before == 0 && took <= slowSend) {
		return
	}
	after, each := max(before-1, 0), took/time.Duration(packets)
	for batchPackets>>after > 1 && each*(batchPackets>>after) > slowSend {
		after++
	}
	if after != before {
		p.halvings.Store(after)
	}
}

// bursts tells a flow in one direction from an exchange of requests and answers.
type bursts struct {
	lastWrite mono.Time // zero once the user has read since
	lastData  mono.Time // zero once the user has written since
}

func (b *bursts) userRead() { b.lastWrite = mono.Never }

// userWrote leaves a burst of writes to a worker. Those that follow then share its
// packet, with no Nagle delay.
func (b *bursts) userWrote(now mono.Time) (t trigger) {
	if b.lastWrite != mono.Never && now.Sub(b.lastWrite) < backToBack {
		t.kind = background
	}
	b.lastWrite, b.lastData = now, mono.Never
	return t
}

// dataArrived defers the SACKs for a flood from a nearby peer, which would cost its
// reader a third of the time.
func (b *bursts) dataArrived(now mono.Time, sacksMayLag func() bool) triggerKind {
	last := b.lastData
	b.lastData = now
	if now.Sub(last) < backToBack && sacksMayLag() {
		return deferrable
	}
	return call
}
