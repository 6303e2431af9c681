package tx

import (
	"errors"
	"fmt"
	"slices"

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
	var payload, lostChunks int
	var flight, outstanding [path.Max]int
	for tsn := s.sent.first; tsn != s.sent.next; tsn++ {
		c := s.sent.at(tsn)
		if !c.outstanding() {
			continue
		}
		i := slices.Index(s.paths.All, c.path)
		if i < 0 {
			return fmt.Errorf("tx: TSN %d is outstanding on a path that has gone", tsn)
		}
		switch outstanding[i]++; c.state {
		case inFlight:
			payload += int(c.length)
			flight[i] += c.size()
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
		check("bytes queued", s.queue.bytes, 0)
		check("messages begun", s.queue.begun, 0)
	}
	if s.buffered < s.queue.bytes || s.spared < 0 || (s.full && s.buffered == 0) {
		faults = append(faults, fmt.Errorf("tx: %d bytes are buffered, %d queued and %d spared, and full is %v", s.buffered, s.queue.bytes, s.spared, s.full))
	}
	for i, p := range s.paths.All {
		check("flight", p.Flight, flight[i])
		check("outstanding chunks", p.Outstanding, outstanding[i])
		if p.Flight > 0 && p.T3 == mono.Never {
			faults = append(faults, fmt.Errorf("tx: %d bytes in flight to %v without a timer", p.Flight, p.Addr))
		}
		if p.CC.Window() <= 0 {
			faults = append(faults, fmt.Errorf("tx: the congestion window of %v is %d", p.Addr, p.CC.Window()))
		}
	}
	return errors.Join(faults...)
}

// AuditTimers checks that a sender that is free to send, and has paused, will be
// woken if it has anything left. asking says that a request's timer runs, which
// is all that held messages have.
func (s *Sender) AuditTimers(asking bool) error {
	switch {
	case s.skipping && s.forwardAt == mono.Never:
		return errors.New("tx: a FORWARD TSN is outstanding without a timer")
	case s.Done(), s.window.inFlight > 0, s.Deadline() != mono.Never, asking && s.sent.len() == 0 && s.queue.empty():
		return nil
	}
	return fmt.Errorf("tx: %d chunks and %d messages wait without a timer", s.sent.len(), s.queue.queued)
}
