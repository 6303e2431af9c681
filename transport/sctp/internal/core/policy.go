package core

import (
	"runtime"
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
	// turnBytes is how much an association sends before its worker lets others go.
	turnBytes = 96 << 10
	// workersPerProcessor bounds the workers of one way. With a goroutine each, Go's
	// scheduler leaves some of a thousand associations without a turn for seconds.
	workersPerProcessor = 4

	// backToBack is how closely a write or a packet must follow the last one to count
	// as part of a burst.
	backToBack = 20 * time.Microsecond
	// slowSend is the sign of a way that blocks. Callers are then kept from it, and
	// its packets go one at a time.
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

// sender is the goroutine that runs a transmitter.
type sender struct {
	// worksFor is nil for a caller, who has a trigger and an allowance of packets.
	worksFor *way
	trigger
	allowance int
	// turn is the bytes that it has sent since it last let others go.
	turn int
}

// mayUse reports whether the sender may send on w itself, for an association that
// has or lacks other ways out.
func (s *sender) mayUse(w *way, traits *carrier.Traits, otherWays bool) bool {
	switch {
	case s.worksFor != nil:
		return s.worksFor == w && s.turn < turnBytes
	case s.kind == background, s.allowance <= 0, w.slow.Load():
		return false
	case traits.Blocks && (otherWays || (s.nic != 0 && s.nic != w.key.NIC)):
		// Were w to block, it would hold up a caller that a working way still needs.
		return false
	}
	return s.kind == call || w.crowded.Load()
}

// sent notes a batch that has left. A worker whose turn is over queues anew if others
// wait for one. Otherwise it just yields, since goroutines that wake each other would
// keep the processor among them.
func (s *sender) sent(packets, bytes int) {
	s.allowance -= packets
	s.turn += bytes
	if s.worksFor != nil && s.turn >= turnBytes && !s.worksFor.crowded.Load() {
		s.turn = 0
		runtime.Gosched()
	}
}

// batchLimit returns how many packets the sender's next batch on w may have.
func (s *sender) batchLimit(w *way) int {
	switch {
	case w.slow.Load():
		return 1
	case s.worksFor == nil:
		return s.allowance
	}
	return batchPackets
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
