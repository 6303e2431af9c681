package cc

import "time"

// The constants of RFC 9406 4.3.
const (
	minRTTThreshold = 4 * time.Millisecond
	maxRTTThreshold = 16 * time.Millisecond
	rttDivisor      = 8
	rttSamples      = 8
	cautiousDivisor = 4
	cautiousRounds  = 5
)

// hystart ends slow start when the round trip grows, before a queue overflows
// (RFC 9406 4.2). The sender paces, so growth per SACK needs no limit.
type hystart struct {
	lastMin, currentMin time.Duration // of a round; 0 without samples
	samples             int

	baseline time.Duration // not 0 in conservative slow start
	rounds   int
}

// acked returns how much the window grows, and whether slow start is over.
func (h *hystart) acked(ack Ack) (growth int, done bool) {
	if ack.NewRound {
		h.lastMin, h.currentMin, h.samples = h.currentMin, 0, 0
		h.rounds++
	}
	if ack.Sample > 0 {
		h.samples++
		if h.currentMin == 0 || ack.Sample < h.currentMin {
			h.currentMin = ack.Sample
		}
	}
	enough := h.samples >= rttSamples
	if h.baseline == 0 {
		threshold := min(max(h.lastMin/rttDivisor, minRTTThreshold), maxRTTThreshold)
		if enough && h.lastMin > 0 && h.currentMin >= h.lastMin+threshold {
			h.baseline, h.rounds = h.currentMin, 0
		}
		return ack.Bytes, false
	}
	if enough && h.currentMin < h.baseline {
		h.baseline = 0 // it was jitter
	}
	return ack.Bytes / cautiousDivisor, h.baseline != 0 && h.rounds >= cautiousRounds
}
