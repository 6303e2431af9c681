package path

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

const (
	// baseMTU is assumed to work until shown otherwise (RFC 8899 5.1.2).
	baseMTU = 1280
	// minMTU is IPv4's last resort. It leaves room for any control chunk that
	// cannot be shortened; on a link that is smaller still, IP fragments.
	minMTU = 512

	maxMTU      = 1<<16 - 1
	ethernetMTU = 1500
	maxProbes   = 3                // MAX_PROBES
	raiseAfter  = 10 * time.Minute // PMTU_RAISE_TIMER
)

// MTU finds the size of the largest IP packet that crosses a path, by probing
// (RFC 8899) and from ICMP.
//
// It starts at the base size, because a chunk cannot be cut again once it is
// too large. It probes only when the sender could use more, so an association
// with small messages never does.
type MTU struct {
	probing bool
	floor   int // the least that the address family allows
	ceiling int // the route's MTU
	size    int // PLPMTU

	tooBig  int // the least size known not to work
	raiseAt mono.Time

	probe    int // the size being tried, or 0
	tries    int
	probeDue bool
	probeAt  mono.Time // when it counts as lost

	largestSent int // of the DATA packets that may be in flight
	givenUp     int // a size left because of timeouts, and not yet disproved
	fragmenting bool
	timeouts    int // since a packet of that size was known to arrive
}

func newMTU(ipv6, probing bool) MTU {
	m := MTU{probing: probing, floor: minMTU}
	if ipv6 {
		m.floor = baseMTU
	}
	m.restart(baseMTU)
	return m
}

// restart forgets everything, for a new route.
func (m *MTU) restart(ceiling int) {
	*m = MTU{probing: m.probing, floor: m.floor, ceiling: ceiling, size: ceiling, tooBig: ceiling + 1}
	if m.probing {
		m.size = min(ceiling, baseMTU)
	}
}

// move is restart for another source. A black hole may lie beyond both routes, so
// the signs of one are kept.
func (m *MTU) move(ceiling int) {
	old := *m
	m.restart(ceiling)
	if m.probing {
		m.size, m.timeouts = min(m.size, old.size), old.timeouts
	}
}

// Size returns the size of the largest packet to send.
func (m *MTU) Size() int { return m.size }

// IsLastResort reports whether IPv4 packets of an MTU must leave without DF, since
// no smaller size is left to fall back to.
func IsLastResort(mtu int) bool { return mtu <= minMTU }

// Headroom returns how much larger packets could be at best.
func (m *MTU) Headroom() int { return m.ceiling - m.size }

// WantMore says that the sender could use larger packets.
func (m *MTU) WantMore(now mono.Time) {
	if m.probe != 0 || m.Headroom() < 4 || now < m.raiseAt {
		return
	}
	if m.probing {
		m.tooBig = m.ceiling + 1
		m.try(m.ceiling)
	} else {
		m.size = m.ceiling // ICMP will say if it is still too much (RFC 1191 6.3)
	}
}

func (m *MTU) try(size int) { m.probe, m.tries, m.probeDue, m.probeAt = size, 0, size != 0, mono.Never }

// search halves the range between what works and what does not.
func (m *MTU) search(now mono.Time) {
	next := (m.size + m.tooBig + 2) / 2 &^ 3
	switch {
	case !m.probing || next <= m.size || next >= m.tooBig:
		next, m.raiseAt = 0, now.Add(raiseAfter)
	case m.tooBig > m.ceiling:
		next = m.ceiling
	case m.size < ethernetMTU && ethernetMTU < m.tooBig:
		next = ethernetMTU
	}
	m.try(next)
}

// ProbeDue returns the size of the probe that waits to be sent, or 0.
func (m *MTU) ProbeDue() int {
	if m.probeDue {
		return m.probe
	}
	return 0
}

// ProbeSent starts PROBE_TIMER, which is at least a second (RFC 8899 5.1.1).
func (m *MTU) ProbeSent(now mono.Time, rto time.Duration) {
	m.tries++
	m.probeDue, m.probeAt = false, now.Add(max(rto, time.Second))
}

// Deadline returns when Tick is next needed.
func (m *MTU) Deadline() mono.Time { return m.probeAt }

// Tick gives up on a probe that was not answered. That proves nothing if the
// path is failing altogether.
func (m *MTU) Tick(now mono.Time, pathWorks bool) {
	switch {
	case !m.probeAt.Due(now):
	case !pathWorks:
		m.try(0)
	case m.tries < maxProbes:
		m.probeDue, m.probeAt = true, mono.Never
	case m.probe <= m.size:
		m.fallBack(m.probe)
	default:
		m.tooBig, m.givenUp = m.probe, 0
		m.search(now)
	}
}

// ProbeAnswered takes the size in a probe's HEARTBEAT ACK, and reports whether
// the MTU rose.
func (m *MTU) ProbeAnswered(now mono.Time, size int) bool {
	if size != m.probe || size == 0 {
		return false
	}
	m.timeouts = 0
	if size <= m.size {
		m.try(0)
		return false
	}
	m.size = size
	m.search(now)
	return true
}

// Sent notes a packet of DATA. first says that nothing else is in flight.
func (m *MTU) Sent(size int, first bool) {
	if first && m.timeouts == 0 {
		m.largestSent = 0
	}
	m.largestSent = max(m.largestSent, min(size, m.size))
	m.fragmenting = size > m.size || (m.fragmenting && !first)
}

// Fragmenting reports whether IP fragments may be in flight.
func (m *MTU) Fragmenting() bool { return m.fragmenting }

// TimedOut looks for a black hole after DATA timed out (RFC 8899 4.3). The
// first timeout, which is mostly congestion, only puts the size to the test.
func (m *MTU) TimedOut() {
	if m.probing && m.largestSent > m.floor {
		m.timeouts++
		if m.timeouts == 1 {
			m.try(m.size)
		} else {
			m.fallBack(m.largestSent)
		}
	}
	// If it was an outage, the path may well drop the fragments that the
	// smaller size calls for.
	if m.givenUp > m.size {
		m.try(m.givenUp)
	}
}

// Doubt puts the size to the test, when a chunk is lost again and again but
// smaller packets keep the timer from running out.
func (m *MTU) Doubt() {
	if m.probing && m.probe == 0 && m.largestSent > m.floor {
		m.try(m.size)
	}
}

// fallBack drops to the next safe size below one that failed. The search
// starts again from the top as soon as the sender wants more.
func (m *MTU) fallBack(failed int) {
	safe := m.floor
	if failed > baseMTU {
		safe = baseMTU
	}
	m.givenUp, m.size = max(m.givenUp, m.size), min(m.size, safe)
	m.timeouts, m.largestSent, m.raiseAt = 0, 0, mono.Never
	m.try(0)
}

// TooBig takes a validated packet-too-big report (RFC 8899 4.6.2), and returns
// whether the size fell. A report of 0 comes from a router that does not tell.
func (m *MTU) TooBig(now mono.Time, reported int) bool {
	before := m.size
	switch {
	case reported == 0 && m.floor == minMTU && m.probe <= m.size:
		if m.size > baseMTU {
			m.fallBack(m.size)
			m.raiseAt = now.Add(time.Second)
		}
	case reported < m.floor && m.floor != minMTU, reported == 0: // RFC 8201 4
	case reported < m.size:
		m.size = min(m.size, max(reported, m.floor))
		m.timeouts, m.largestSent, m.givenUp, m.raiseAt = 0, 0, 0, now.Add(raiseAfter)
		m.try(0)
	case reported < m.probe:
		m.tooBig = reported + 1
		if reported-m.size >= 4 {
			m.try(reported)
		} else {
			m.search(now)
		}
	}
	return m.size < before
}
