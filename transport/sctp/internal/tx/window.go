package tx

import (
	"math"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// peerWindow is the sender's view of the peer's receive buffer (RFC 9260 6.2.1).
type peerWindow struct {
	advertised int
	largest    int // ever advertised
	inFlight   int // payload bytes

	probeAt  mono.Time // when a closed window gets its first probe
	probeDue bool
	probing  bool // probeTSN was sent although it did not fit
	probeTSN wire.TSN
	probedAt mono.Time
	answered bool // the peer has been heard since the probe left
}

func (w *peerWindow) advertise(size uint32) {
	w.advertised = int(min(size, math.MaxInt32))
	w.largest = max(w.largest, w.advertised)
}

func (w *peerWindow) free() int { return max(w.advertised-w.inFlight, 0) }

// largestPayload keeps chunks small enough for a peer with a tiny buffer.
// Chunks are never cut to fit what happens to be free, which is the sender's
// half of silly-window avoidance (RFC 9260 6.1 A).
func (w *peerWindow) largestPayload() int { return max(w.largest/2, wire.MinWindow) }

// chunkCost is about what a receiver spends on keeping the tiniest chunk. Its
// window does not show that in advance, so it limits the number of chunks too.
const chunkCost = 64

// SetPeerWindow takes the window of the peer's INIT or INIT ACK.
func (s *Sender) SetPeerWindow(size uint32) { s.window.advertise(size) }

// PeerWindow returns how many more bytes the peer can take.
func (s *Sender) PeerWindow() int { return s.window.free() }

// windowAllows applies RFC 9260 6.1 A to a new chunk of n payload bytes.
//
// A closed window is probed after one RTO. One that is open but too small is
// probed at once: Linux starts partial delivery only when a chunk overflows
// its window, so waiting would stall each large message for a second.
func (s *Sender) windowAllows(n int) bool {
	w := &s.window
	if s.sent.len() == 0 {
		return w.advertised > 0 || w.probeDue
	}
	return n <= w.free() && s.sent.len() < min(w.largest/chunkCost, maxChunks)
}

// Pause is called when the driver has run out of packets to send.
func (s *Sender) Pause(now mono.Time) {
	s.burst, s.paceAt, s.dueSince, s.tail.due = 0, mono.Never, mono.Never, false
	if s.cfg.Timed && (s.lostChunks > 0 || !s.queue.empty()) {
		s.noteHoldUp(now)
	}
	w := &s.window
	switch {
	case s.sent.len() > 0 || s.queue.empty() || w.advertised > 0:
		w.probeAt, w.probeDue = mono.Never, false
	case w.probeAt == mono.Never:
		w.probeAt = now.Add(s.firstProbeDelay(s.paths.Current()))
	}
}

// firstProbeDelay is an RTO (RFC 9260 6.1 A), unless the window update may have
// been lost on a path that another could replace.
func (s *Sender) firstProbeDelay(p *path.Path) time.Duration {
	if s.cfg.Timed && p.Delay.Known && s.paths.HasSpare(p) {
		return min(max(probeTimeout(p), minProbeAnswer), p.RTT.RTO())
	}
	return p.RTT.RTO()
}

// Tick runs the zero-window and pacing timers.
func (s *Sender) Tick(now mono.Time) {
	if s.paceAt.Due(now) {
		s.paceAt, s.dueSince = mono.Never, s.paceAt
	}
	if s.window.probeAt.Due(now) {
		s.window.probeAt, s.window.probeDue = mono.Never, true
		s.allowBurst()
	}
}

// ProbePath returns the path of the outstanding zero-window probe, or nil.
func (s *Sender) ProbePath() *path.Path {
	if !s.sent.holds(s.window.probeTSN) {
		return nil
	}
	return s.sent.at(s.window.probeTSN).path
}

// reviewProbe resends a probe that the peer had no room for as soon as it has,
// rather than after a timeout that may have grown to a minute.
func (s *Sender) reviewProbe(now mono.Time) {
	w := &s.window
	if !w.probing {
		return
	}
	// Without a SACK from before the window opened, the probe may simply be lost.
	refused := w.answered
	w.answered = true
	if !s.sent.holds(w.probeTSN) {
		w.probing = false
	} else if c := s.sent.at(w.probeTSN); int(c.length) <= w.advertised {
		w.probing = false
		if now.Sub(w.probedAt) < c.path.Delay.Min {
			return // the update has crossed the probe, which will find room
		}
		if c.refused = c.refused || refused; c.state == inFlight && (refused || !s.spent(now, c)) {
			s.markLost(w.probeTSN)
		}
	}
}
