//go:build linux

package peers

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

// Linux holds the SACK for a lone packet for 200 ms, hundreds of round trips
// here. A tail-loss probe must allow for that (RFC 8985 7.2).
func TestLinuxDelayedSACKs(t *testing.T) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	l := newLab(t, onTUN, foreign.Linux)
	// The next message draws the SACK at the first interval, and the timer at the second.
	for _, interval := range []time.Duration{120 * time.Millisecond, 300 * time.Millisecond} {
		t.Run(interval.String(), func(t *testing.T) {
			t.Parallel()
			testLoneMessages(t, l.newCall(t, client, foreign.IPv4), interval)
		})
	}
}

func testLoneMessages(t *testing.T, c *call, interval time.Duration) {
	const (
		messages = 12
		// A busy machine can hold up a SACK for longer than any allowance.
		tolerated = 2
		held      = 100 * time.Millisecond
	)
	c.establish(t)
	// Prompt SACKs first, so that the round trip is known to be short.
	c.exchange(t, randomSizes(100, 4000)...)
	for _, dir := range directions {
		c.awaitAcknowledgement(t, dir)
	}

	start := len(c.flow().Packets())
	for range messages {
		must(t, c.write(c.peerLedger.issue(0, false, 100)))
		time.Sleep(interval)
	}
	must(t, c.peerReceivesAll())
	c.awaitAcknowledgement(t, cable.ToPeer)
	packets := c.flow().Packets()[start:]

	copies, delayed := map[uint32]int{}, 0
	retransmissions := 0
	for p, data := range chunksOf(packets, cable.ToPeer, cable.Data) {
		if copies[data.TSN()]++; copies[data.TSN()] > 1 {
			retransmissions++
		} else if acknowledgedAt(packets, data.TSN()).Sub(p.Time) > held {
			delayed++
		}
	}
	t.Logf("%d messages, %d delayed SACKs, %d retransmissions", len(copies), delayed, retransmissions)
	if retransmissions > tolerated {
		t.Errorf("%d retransmissions for %d messages, with nothing lost", retransmissions, messages)
	}
	if delayed < messages/3 {
		t.Errorf("only %d messages waited for their SACK, so the run shows nothing", delayed)
	}
	c.finish(t)
}

func acknowledgedAt(packets []cable.Packet, tsn uint32) time.Time {
	for p, sack := range chunksOf(packets, cable.FromPeer, cable.SACK) {
		if int32(sack.TSN()-tsn) >= 0 {
			return p.Time
		}
	}
	return time.Time{}
}
