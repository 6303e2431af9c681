package rx

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const (
	// maxAhead is the farthest that a gap block can reach (RFC 9260 3.3.4).
	maxAhead = 1<<16 - 1
	// maxGaps bounds the separate runs of TSNs beyond the cumulative one.
	maxGaps = 4096
)

// tsnSet is the TSNs received: all up to cumulative, and sorted ranges beyond.
type tsnSet struct {
	cumulative wire.TSN
	ahead      []wire.TSNRange
}

func (s *tsnSet) highest() wire.TSN {
	if len(s.ahead) == 0 {
		return s.cumulative
	}
	return s.ahead[len(s.ahead)-1].Last
}

// search returns the index of the first range that does not end before tsn.
func (s *tsnSet) search(tsn wire.TSN) int {
	if tsn.After(s.highest()) {
		return len(s.ahead)
	}
	i, _ := slices.BinarySearchFunc(s.ahead, tsn, func(r wire.TSNRange, tsn wire.TSN) int { return r.Last.Sub(tsn) })
	return i
}

func (s *tsnSet) contains(tsn wire.TSN) bool {
	if !tsn.After(s.cumulative) {
		return true
	}
	i := s.search(tsn)
	return i < len(s.ahead) && !s.ahead[i].First.After(tsn)
}

// hasRoomFor reports whether a new TSN is within the set's limits.
func (s *tsnSet) hasRoomFor(tsn wire.TSN) bool {
	return tsn.Sub(s.cumulative) <= maxAhead && (len(s.ahead) < maxGaps || s.contains(tsn-1) || s.contains(tsn+1))
}

// add inserts a TSN that is not in the set.
func (s *tsnSet) add(tsn wire.TSN) {
	if tsn == s.cumulative+1 {
		s.cumulative = tsn
		if len(s.ahead) > 0 && s.ahead[0].First == tsn+1 {
			s.cumulative = s.ahead[0].Last
			s.ahead = slices.Delete(s.ahead, 0, 1)
		}
		return
	}
	i := s.search(tsn)
	joinsLeft := i > 0 && s.ahead[i-1].Last == tsn-1
	joinsRight := i < len(s.ahead) && s.ahead[i].First == tsn+1
	switch {
	case joinsLeft && joinsRight:
		s.ahead[i-1].Last = s.ahead[i].Last
		s.ahead = slices.Delete(s.ahead, i, i+1)
	case joinsLeft:
		s.ahead[i-1].Last = tsn
	case joinsRight:
		s.ahead[i].First = tsn
	default:
		s.ahead = slices.Insert(s.ahead, i, wire.TSNRange{First: tsn, Last: tsn})
	}
}

// skipTo adds every TSN up to point, which is after the cumulative one.
func (s *tsnSet) skipTo(point wire.TSN) {
	passed := 0
	for s.cumulative = point; passed < len(s.ahead) && !s.ahead[passed].First.After(point+1); passed++ {
		if last := s.ahead[passed].Last; last.After(point) {
			s.cumulative = last
		}
	}
	s.ahead = slices.Delete(s.ahead, 0, passed)
}

// remove takes out TSNs that lie within one of the ranges ahead.
func (s *tsnSet) remove(gone wire.TSNRange) {
	i := s.search(gone.First)
	var parts [2]wire.TSNRange
	left := parts[:0]
	if r := s.ahead[i]; r.First != gone.First {
		left = append(left, wire.TSNRange{First: r.First, Last: gone.First - 1})
	}
	if r := s.ahead[i]; r.Last != gone.Last {
		left = append(left, wire.TSNRange{First: gone.Last + 1, Last: r.Last})
	}
	s.ahead = slices.Replace(s.ahead, i, i+1, left...)
}
