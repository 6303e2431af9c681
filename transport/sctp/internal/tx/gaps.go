package tx

import (
	"bytes"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// scoreboard is what the peer has reported beyond the cumulative ack.
type scoreboard struct {
	gaps, spareGaps []wire.TSNRange // sorted and separate

	// blocks is the last SACK's gap blocks as they came, while they match gaps
	// one for one. Otherwise it is empty.
	blocks []byte

	renegeAt mono.Time // the earliest time to believe a SACK that takes some back
	reneged  int       // chunks taken back that renegeAt does not yet account for
}

// growsLastGap takes the usual SACK during recovery, which repeats the last one
// but for its end. Comparing bytes keeps its cost apart from the number of holes.
// It returns the first block that differs, and false for any other SACK.
func (s *Sender) growsLastGap(sack wire.Sack) (from int, ok bool) {
	from = len(s.gaps) - 1
	if len(s.blocks) == 0 || sack.CumulativeTSN() != s.sent.first-1 || sack.Gaps() <= from ||
		!bytes.HasPrefix(sack.GapBytes(), s.blocks[:len(s.blocks)-2]) {
		return 0, false
	}
	reach := s.gaps[from].Last
	for i := from; i < sack.Gaps(); i++ {
		gap := sack.GapRange(i)
		if !s.sent.holds(gap.Last) || gap.Last.Before(reach) || (i > from && (!gap.First.After(reach+1) || gap.First.After(gap.Last))) {
			return 0, false
		}
		reach = gap.Last
	}
	return from, true
}

func (s *Sender) growGaps(ack *acking, sack wire.Sack, from int) {
	known := s.gaps[from].Last
	s.gaps = s.gaps[:from]
	for i := from; i < sack.Gaps(); i++ {
		gap := sack.GapRange(i)
		if s.gaps = append(s.gaps, gap); i == from {
			gap.First = known + 1
		}
		s.acknowledgeAll(ack, gap)
	}
	keep := len(s.blocks) - 2
	s.blocks = append(s.blocks[:keep], sack.GapBytes()[keep:]...)
	s.setHorizon(s.gaps)
}

// replaceGaps acts on the difference between the last SACK's blocks and these.
// It returns the former if some of them are gone.
func (s *Sender) replaceGaps(ack *acking, sack wire.Sack, gaps []wire.TSNRange, tidy bool) (previous []wire.TSNRange) {
	gaps = s.extendGaps(gaps)
	previous, reneged := s.gaps, false
	subtract(previous, gaps, func(wire.TSNRange) { reneged = true })
	if reneged && ack.now < s.renegeAt {
		s.keepGaps(ack.now)
		return nil
	}
	subtract(gaps, previous, func(fresh wire.TSNRange) { s.acknowledgeAll(ack, fresh) })
	s.gaps, s.spareGaps, s.blocks = gaps, previous, s.blocks[:0]
	if tidy && len(gaps) == sack.Gaps() {
		s.blocks = append(s.blocks, sack.GapBytes()...)
	}
	if !reneged {
		return nil
	}
	return previous
}

// keepGaps goes on believing the last gap blocks, except for the chunk after
// the cumulative ack: the peer would have counted it if it still had it.
func (s *Sender) keepGaps(now mono.Time) {
	s.blocks = s.blocks[:0]
	if len(s.gaps) == 0 || s.gaps[0].First != s.sent.first {
		return
	}
	s.renege(now, wire.TSNRange{First: s.sent.first, Last: s.sent.first})
	if s.gaps[0].First++; s.gaps[0].First.After(s.gaps[0].Last) {
		s.gaps = slices.Delete(s.gaps, 0, 1)
	}
}

// readGaps returns the gap blocks as sorted, separate ranges of TSNs that were
// sent. tidy says that they came that way.
func (s *Sender) readGaps(sack wire.Sack) (gaps []wire.TSNRange, tidy, ok bool) {
	cumulative := sack.CumulativeTSN()
	gaps = s.spareGaps[:0]
	reach := 0
	tidy = true
	for i := range sack.Gaps() {
		start, end := sack.Gap(i)
		tidy, reach = tidy && int(start) > reach+1, int(end)
		if start == 0 || start > end || !s.sent.holds(cumulative.Add(int(end))) {
			return nil, false, false
		}
		// Offset 1 is missing by definition. Believing otherwise would leave
		// it without a retransmission timer.
		if start = max(start, 2); start <= end {
			gaps = append(gaps, wire.TSNRange{First: cumulative.Add(int(start)), Last: cumulative.Add(int(end))})
		}
	}
	if tidy {
		return gaps, true, true
	}
	slices.SortFunc(gaps, func(a, b wire.TSNRange) int { return a.First.Sub(b.First) })
	merged := gaps[:0]
	for _, gap := range gaps {
		if n := len(merged); n == 0 || gap.First.After(merged[n-1].Last+1) {
			merged = append(merged, gap)
		} else if gap.Last.After(merged[n-1].Last) {
			merged[n-1].Last = gap.Last
		}
	}
	return merged, false, true
}

// subtract visits the parts of a that are not in b. Both are sorted.
func subtract(a, b []wire.TSNRange, visit func(wire.TSNRange)) {
	for _, r := range a {
		for len(b) > 0 && !r.First.After(r.Last) && !b[0].First.After(r.Last) {
			if b[0].First.After(r.First) {
				visit(wire.TSNRange{First: r.First, Last: b[0].First - 1})
			}
			if !b[0].Last.Before(r.First) {
				r.First = b[0].Last + 1
			}
			if !b[0].Last.After(r.Last) {
				b = b[1:]
			}
		}
		if !r.First.After(r.Last) {
			visit(r)
		}
	}
}

// renege puts back in flight what the peer no longer reports (RFC 9260 6.2.1 D iii).
//
// A peer could take back and report again a whole window with every two SACKs.
// So each batch of chunks is followed by a time in which no renege is believed.
func (s *Sender) renege(now mono.Time, gone wire.TSNRange) {
	const batch = 64
	s.rescanFrom(gone.First)
	s.reneged += gone.Last.Sub(gone.First) + 1
	s.renegeAt = max(s.renegeAt, now).Add(time.Duration(s.reneged/batch) * batch * time.Microsecond)
	s.reneged %= batch
	for tsn := gone.First; !tsn.After(gone.Last); tsn++ {
		c := s.sent.at(tsn)
		if c.state != gapAcked {
			continue
		}
		if c.misses < missLimit {
			c.misses = 1
		}
		s.compactLog(c.path)
		s.putInFlight(tsn, c.path)
		c.again = true
		s.stamp(now, tsn, c.path)
		if c.path.T3 == mono.Never {
			c.path.T3 = now.Add(c.path.RTT.RTO()) // RFC 9260 6.3.2 R4
		}
	}
}
