package rx

import "fmt"

// Audit recounts the receive buffer and checks the gaps. It takes time in
// proportion to the data held, and is for simulators and fuzzers.
func (r *Receiver) Audit() error {
	var counted usage
	count := func(l *list) {
		for p := l.head; p != nil; p = p.next {
			counted.add(p.usage())
		}
	}
	countRun := func(held *run) {
		count(&held.pieces)
		counted.memory += runOverhead
	}
	count(&r.ready)
	count(&r.deferred)
	if r.open != nil {
		countRun(r.open)
	}
	for _, held := range r.held.Items() {
		countRun(held)
	}
	for _, l := range r.lanes {
		count(&l.deferred)
	}
	for _, m := range r.assemblies {
		count(&m.joined)
		counted.memory += m.overhead
		for _, p := range m.loose {
			counted.add(p.usage())
		}
	}
	if counted != r.used {
		return fmt.Errorf("rx: buffer in use is %+v, but counts to %+v", r.used, counted)
	}
	if window := r.Window(); window < 0 || window > r.limit {
		return fmt.Errorf("rx: the window is %d, of a buffer of %d", window, r.limit)
	}
	return r.tsns.audit()
}

func (s *tsnSet) audit() error {
	last := s.cumulative
	for _, r := range s.ahead {
		if r.First.Sub(last) < 2 || r.Last.Before(r.First) || r.Last.Sub(s.cumulative) > maxAhead {
			return fmt.Errorf("rx: no SACK can report %v after TSN %d", s.ahead, s.cumulative)
		}
		last = r.Last
	}
	return nil
}
