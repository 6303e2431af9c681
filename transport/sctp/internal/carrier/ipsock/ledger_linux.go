package ipsock

import (
	"net/netip"
	"time"
)

// neighbourTimeout is a little more than Linux holds packets for a dead neighbour.
const neighbourTimeout = 4 * time.Second

// ledger estimates how much of the send buffer each peer's packets take. Linux
// tells only the total. A rise during a send is that peer's, but whose packets have
// made the level fall is a guess.
//
// The charges never add up to more than the level, which bounds their number.
type ledger struct {
	level int
	debts map[netip.Addr]int
	// The charges of peers that had answered and of those that had not, oldest first.
	answered, silent []charge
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
		l.debts = make(map[netip.Addr]int)
	}
	l.debts[peer] += rise
	if answered {
		l.answered = append(l.answered, charge{peer, rise, now})
	} else {
		l.silent = append(l.silent, charge{peer, rise, now})
	}
}

// settle takes a new level. A fall goes first to packets that the host has surely
// given up. It then goes to the latest of a peer that answers, since a fast link's
// packets come and go while a slow link's stay.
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
		last := len(l.answered) - 1
		fall -= l.repay(&l.answered[last], fall)
		if l.answered[last].amount == 0 {
			l.answered = l.answered[:last]
		}
	}
}

func (l *ledger) repay(c *charge, limit int) (paid int) {
	paid = min(c.amount, limit)
	c.amount -= paid
	l.debts[c.peer] -= paid
	if l.debts[c.peer] == 0 {
		delete(l.debts, c.peer)
	}
	return paid
}
