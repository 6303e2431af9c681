package rx

import "fmt"

// Audit recounts the receive buffer. It takes time in proportion to the data
// held, and is for simulators and fuzzers.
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
	return nil
}
