package tx

import (
	"errors"
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// Audit recounts what the sender keeps running totals of. It takes time in
// proportion to the window, and is for simulators and fuzzers.
func (s *Sender) Audit() error {
	var faults []error
	check := func(what string, kept, counted int) {
		if kept != counted {
			faults = append(faults, fmt.Errorf("tx: %s is %d, but counts to %d", what, kept, counted))
		}
	}
	payload, lostChunks := 0, 0
	for tsn := s.sent.first; tsn != s.sent.next; tsn++ {
		switch c := s.sent.at(tsn); c.state {
		case inFlight:
			payload += int(c.length)
		case lost:
			lostChunks++
		}
	}
	check("payload in flight", s.window.inFlight, payload)
	check("lost chunks", s.lostChunks, lostChunks)
	if s.sent.len() > 0 && s.window.inFlight == 0 && s.lostChunks == 0 && !s.skipping {
		faults = append(faults, errors.New("tx: chunks are unacknowledged, and nothing will draw a SACK"))
	}
	if s.Done() {
		check("buffer in use", s.buffered, 0)
		check("reserve in use", s.spared, 0)
	}
	for _, p := range s.paths.All {
		flight, outstanding := s.recount(p)
		check("flight", p.Flight, flight)
		check("outstanding chunks", p.Outstanding, outstanding)
		if flight > 0 && p.T3 == mono.Never {
			faults = append(faults, fmt.Errorf("tx: %d bytes in flight to %v without a timer", flight, p.Addr))
		}
	}
	return errors.Join(faults...)
}

func (s *Sender) recount(p *path.Path) (flight, outstanding int) {
	for tsn := s.sent.first; tsn != s.sent.next; tsn++ {
		c := s.sent.at(tsn)
		if c.path == p && c.state == inFlight {
			flight += c.size()
		}
		if c.path == p && c.outstanding() {
			outstanding++
		}
	}
	return flight, outstanding
}
