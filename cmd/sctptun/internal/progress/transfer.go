package progress

import (
	"fmt"
	"strings"
	"time"
)

const (
	// A transfer shows once it has taken longTime and moved longSize, which no
	// exchange by hand does.
	longTime = time.Second
	longSize = 64 << 10

	redrawInterval = 250 * time.Millisecond
	// rateSamples make the rate that of the last two seconds.
	rateSamples = 8
)

// Transfer is the payload moved so far, in bytes.
type Transfer struct {
	Sent, Received int64
	// ToSend is 0 if unknown.
	ToSend int64
}

type sample struct {
	at    time.Time
	moved int64
}

// Follow shows a long transfer's progress. stop erases it.
func (c *Console) Follow(read func() Transfer) (stop func()) {
	stopping, done, start := make(chan struct{}), make(chan struct{}), time.Now()
	go func() {
		defer close(done)
		defer c.draw("")
		ticks := time.NewTicker(redrawInterval)
		defer ticks.Stop()
		for recent := []sample{{at: start}}; ; {
			select {
			case <-stopping:
				return
			case <-ticks.C:
			}
			t, oldest := read(), recent[0]
			now := sample{time.Now(), t.Sent + t.Received}
			if now.at.Sub(start) >= longTime && now.moved >= longSize {
				c.draw(t.describe(float64(now.moved-oldest.moved) / now.at.Sub(oldest.at).Seconds()))
			}
			recent = append(recent[max(len(recent)+1-rateSamples, 0):], now)
		}
	}()
	return func() {
		close(stopping)
		<-done
	}
}

func (t Transfer) describe(rate float64) string {
	var parts []string
	switch {
	case t.ToSend > 0 && t.Sent <= t.ToSend:
		parts = append(parts, fmt.Sprintf("sent %s of %s (%d%%)", size(float64(t.Sent)), size(float64(t.ToSend)), 100*t.Sent/t.ToSend))
	case t.Sent > 0:
		parts = append(parts, "sent "+size(float64(t.Sent)))
	}
	if t.Received > 0 {
		parts = append(parts, "received "+size(float64(t.Received)))
	}
	return strings.Join(append(parts, size(rate)+"/s"), ", ")
}

// size is in decimal units, as bench's figures are.
func size(bytes float64) string {
	units := []string{"kB", "MB", "GB", "TB"}
	for bytes /= 1000; bytes >= 999.95 && len(units) > 1; bytes /= 1000 {
		units = units[1:]
	}
	return fmt.Sprintf("%.1f %s", bytes, units[0])
}
