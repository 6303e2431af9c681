package ipsock

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// neighbourTimeout is a little more than Linux holds packets for a dead neighbour.
	neighbourTimeout = 4 * time.Second
	// A peer's link seems slow once it has been refused for longWait, with no gap
	// longer than waitGap. One that waits asks more often than that.
	longWait, waitGap = 100 * time.Millisecond, 15 * time.Millisecond
)

// ledger estimates how much of the send buffer each peer's packets take. Linux
// tells only the total. A rise during a send is that peer's, but whose packets have
// made the level fall is a guess.
//
// The charges never add up to more than the level, which bounds their number.
type ledger struct {
	level int
	debts map[netip.Addr]debt
	// The charges of peers that had answered and of those that had not, oldest first.
	answered, silent []charge
}

type debt struct {
	amount int
	// firstRefusal and lastRefusal are those of the peer's latest wait.
	firstRefusal, lastRefusal time.Time
}

func (d debt) seemsSlow(now time.Time) bool {
	return now.Sub(d.lastRefusal) <= waitGap && now.Sub(d.firstRefusal) > longWait
}

type charge struct {
	peer   netip.Addr
	amount int
	at     time.Time
}

// charge takes the level just after a send to peer.
func (l *ledger) charge(now time.Time, level int, peer netip.Addr, answered bool) {
	rise := level - l.level
	l.settle(now, level)
	if rise <= 0 {
		return
	}
	if l.debts == nil {
		l.debts = make(map[netip.Addr]debt)
	}
	d := l.debts[peer]
	d.amount += rise
	l.debts[peer] = d
	if answered {
		l.answered = append(l.answered, charge{peer, rise, now})
	} else {
		l.silent = append(l.silent, charge{peer, rise, now})
	}
}

// refuse notes that peer has had to wait.
func (l *ledger) refuse(now time.Time, peer netip.Addr) {
	d, owes := l.debts[peer]
	if !owes {
		return
	}
	if now.Sub(d.lastRefusal) > waitGap {
		d.firstRefusal = now
	}
	d.lastRefusal = now
	l.debts[peer] = d
}

// settle takes a new level. A fall goes first to packets that the host has surely
// given up, then to peers that answer, and last to the others.
func (l *ledger) settle(now time.Time, level int) {
	fall := l.level - level
	l.level = level
	for fall > 0 && len(l.debts) > 0 {
		overdue := len(l.silent) > 0 && now.Sub(l.silent[0].at) > neighbourTimeout
		if overdue || len(l.answered) == 0 {
			fall -= l.repay(&l.silent[0], fall)
			if l.silent[0].amount == 0 {
				l.silent = l.silent[1:]
			}
			continue
		}
		i := l.likeliestToLeave(now)
		fall -= l.repay(&l.answered[i], fall)
		if l.answered[i].amount == 0 {
			l.answered = slices.Delete(l.answered, i, i+1)
		}
	}
}

// likeliestToLeave returns the latest of the answered charges, preferring a peer that
// does not seem slow. A wrong guess is thus made good when its victim is next idle.
func (l *ledger) likeliestToLeave(now time.Time) int {
	var slow netip.Addr
	for i, c := range slices.Backward(l.answered) {
		if c.peer != slow && !l.debts[c.peer].seemsSlow(now) {
			return i
		}
		slow = c.peer
	}
	return len(l.answered) - 1
}

func (l *ledger) repay(c *charge, limit int) (paid int) {
	paid = min(c.amount, limit)
	c.amount -= paid
	d := l.debts[c.peer]
	d.amount -= paid
	l.debts[c.peer] = d
	if d.amount == 0 {
		delete(l.debts, c.peer)
	}
	return paid
}
