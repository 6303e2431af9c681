//go:build linux

package peers

import (
	"fmt"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
)

// A tally is a ledger for one direction in which some messages may be abandoned.
type tally struct {
	ledger   *ledger
	optional map[uint32]bool   // by PPID
	required int               // how many of those due are not optional
	latest   map[uint16]uint32 // by stream, the PPID of the last ordered message read
	arrived  map[uint16]int    // optional messages, by stream
}

func newTally(l *ledger) *tally {
	return &tally{ledger: l, optional: map[uint32]bool{}, latest: map[uint16]uint32{}, arrived: map[uint16]int{}}
}

func (y *tally) issue(stream uint16, unordered bool, size int, policy foreign.Policy) foreign.Message {
	m := y.ledger.issue(stream, unordered, size)
	m.Policy = policy
	if policy.Kind == foreign.Reliable {
		y.required++
	} else {
		y.optional[m.PPID] = true
	}
	return m
}

// settle takes receipts until every reliable message has arrived. Whatever
// comes must be whole, new, and in its stream's order.
func (y *tally) settle(next func() (foreign.Receipt, error)) error {
	for y.required > 0 {
		got, err := next()
		if err != nil {
			return fmt.Errorf("with %d reliable messages still due: %w", y.required, err)
		}
		want, ok := y.ledger.due[got.PPID]
		// A message abandoned before it left may have used up a number or not.
		got.Seq = want.Seq
		if y.ledger.blind {
			got.Unordered = want.Unordered
		}
		switch {
		case !ok:
			return fmt.Errorf("got %+v, which is a duplicate or was never sent", got)
		case got != want:
			return fmt.Errorf("got %+v, want %+v", got, want)
		case !got.Unordered && got.PPID < y.latest[got.Stream]:
			return fmt.Errorf("got %+v after the later PPID %d", got, y.latest[got.Stream])
		case !got.Unordered:
			y.latest[got.Stream] = got.PPID
		}
		delete(y.ledger.due, got.PPID)
		if y.optional[got.PPID] {
			y.arrived[got.Stream]++
		} else {
			y.required--
		}
	}
	return nil
}

// missing counts a stream's messages that have not arrived.
func (y *tally) missing(stream uint16) int {
	n := 0
	for _, want := range y.ledger.due {
		if want.Stream == stream {
			n++
		}
	}
	return n
}
