package tx

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// pacingQuantum is how much sending may run ahead of the pace. Timers are not
// much finer than this.
const pacingQuantum = time.Millisecond

// paceOf returns how long size bytes take at p's pace: a window per round trip,
// and more so that the window can grow.
func paceOf(p *path.Path, size int) time.Duration {
	window, gain := p.CC.Window(), 1.25
	if window < p.CC.Threshold() {
		gain = 2
	}
	return time.Duration(float64(p.Delay.Smoothed) * float64(size) / (gain * float64(window)))
}

// nextDeparture returns when the pacer lets a packet leave on p. After a pause,
// Max.Burst packets may go together.
func (s *Sender) nextDeparture(p *path.Path) mono.Time {
	return p.PacedTo.Add(-max(paceOf(p, (s.cfg.MaxBurst-1)*p.Room()), pacingQuantum))
}

func (s *Sender) paced(now mono.Time, p *path.Path) bool {
	return p.PacedTo.Sub(now) > pacingQuantum && s.nextDeparture(p) > now
}

// noteHoldUp runs when the driver has nothing to send although data waits.
func (s *Sender) noteHoldUp(now mono.Time) {
	p := s.Destination()
	paced := p.WindowOpen() && s.paced(now, p)
	if paced {
		// Waking for each packet would cost more than it gains.
		s.paceAt = max(s.nextDeparture(p), now.Add(pacingQuantum/2))
	}
	if (paced || !p.WindowOpen()) && 2*p.Flight >= p.CC.Window() {
		p.LimitedAt = now
	}
}
