// Package tx is the data sender: it queues messages, cuts them into DATA
// chunks, and sends those again until they are acknowledged (RFC 9260 6, 7).
package tx

import (
	"cmp"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Config holds a sender's parameters.
type Config struct {
	// Buffer grows with the congestion window, up to MaxBuffer.
	Buffer, MaxBuffer int
	MaxBurst          int
	// Timed replaces RFC 9260's miss indications and Max.Burst rule with RACK,
	// tail-loss probes and pacing.
	Timed     bool
	Scheduler Scheduler
}

// Sender is one association's data sender.
type Sender struct {
	cfg   Config
	paths *path.Set
	stats *mib.Counters

	queue queue
	sent  ring

	limit    int  // the send buffer
	buffered int  // unacknowledged bytes, with overhead
	full     bool // writers wait
	retrying bool // they have been woken nevertheless
	closing  bool // no more messages will come
	reserve

	window peerWindow

	burst int // packets of new data that may still leave

	scoreboard
	recovery
	horizon

	packets  uint32 // of DATA, so far
	tail     tailProbe
	undo     episode
	paceAt   mono.Time
	dueSince mono.Time // when the pacer would have let the present packets start
	echoedTo wire.TSN  // sent before the last answer to a congestion mark

	abandonment

	// Retransmissions counts the chunks sent again.
	Retransmissions uint64
}

// New returns a sender whose first chunk gets the given TSN.
func New(first wire.TSN, cfg Config, paths *path.Set, stats *mib.Counters) Sender {
	cfg.Scheduler = cmp.Or(cfg.Scheduler, FirstCome)
	return Sender{
		cfg: cfg, paths: paths, stats: stats, limit: cfg.Buffer, echoedTo: first - 1,
		queue:       queue{scheduling: scheduling{scheduler: cfg.Scheduler}},
		sent:        ring{first: first, next: first},
		recovery:    recovery{missFrom: first},
		abandonment: abandonment{forwarding: forwarding{scanned: first}},
	}
}

// Enqueue takes over m. It does so even beyond the send buffer, since a
// message is queued whole; the caller calls MakeRoom first.
func (s *Sender) Enqueue(m *Message) {
	if s.full && s.spares(m.Stream, m.Cost()) {
		s.enterReserve(m)
	}
	s.queue.push(m)
	if m.Policy.Kind == Priority {
		s.expendable.Push(m)
	}
	s.buffered += m.Cost()
	s.full = s.full || s.buffered >= s.limit
	s.allowBurst()
}

// Full reports whether some writes may have to wait.
func (s *Sender) Full() bool { return s.full }

// BoundBuffer sets the sizes between which the send buffer grows and shrinks.
func (s *Sender) BoundBuffer(least, most int) {
	s.cfg.Buffer, s.cfg.MaxBuffer = least, most
	s.setLimit(max(min(s.limit, most), least))
	s.full = s.buffered >= s.limit
}

// setLimit changes the size of the buffer, and with it the terms of the reserve.
func (s *Sender) setLimit(limit int) {
	if limit == s.limit {
		return
	}
	s.limit, s.queue.refused.reviewAll = limit, true
	if !s.reserveLow() {
		s.reopenReserve()
	}
}

// Buffer returns the size of the send buffer.
func (s *Sender) Buffer() int { return s.limit }

// growBuffer makes room for a window in flight and as much again, which is sent
// while a hole holds up the cumulative ack.
func (s *Sender) growBuffer(p *path.Path) {
	s.setLimit(max(s.limit, min(2*min(p.CC.Window(), s.window.largest, s.cfg.MaxBuffer), s.cfg.MaxBuffer)))
}

// Shrink gives back what only a busy association needs.
func (s *Sender) Shrink() {
	if !s.Done() {
		return
	}
	s.limit, s.sent.slots, s.scoreboard, s.skips, s.undo = s.cfg.Buffer, nil, scoreboard{}, nil, episode{}
	for _, p := range s.paths.All {
		p.Log = path.Log{}
	}
}

// Buffered returns how much of the send buffer is in use.
func (s *Sender) Buffered() int { return s.buffered }

// release frees buffer space. Writers are let in only once a good part is
// free, so that they do not wake for every acknowledgement.
func (s *Sender) release(n int) {
	s.buffered -= n
	s.full = s.full && s.buffered > s.limit-s.limit/4
}

// retire frees what a message costs beside its data.
func (s *Sender) retire(m *Message) {
	if m.spared {
		s.leaveReserve(m)
	}
	s.release(messageOverhead)
}

// Close says that the association is shutting down.
func (s *Sender) Close() { s.closing = true }

// Done reports whether the peer has acknowledged everything.
func (s *Sender) Done() bool { return s.sent.len() == 0 && s.queue.queued == 0 }

// Idle reports whether no DATA awaits an acknowledgement, zero-window probes aside.
func (s *Sender) Idle() bool { return s.sent.len() == 0 || s.window.probing }

// Resume lets a burst go without a write or a SACK, when the handshake moves on.
func (s *Sender) Resume() { s.allowBurst() }

// Deadline returns the time of the next zero-window probe, FORWARD TSN or paced
// packet. The timers that detect loss are the paths'.
func (s *Sender) Deadline() mono.Time {
	return mono.Earliest(mono.Earliest(s.window.probeAt, s.forwardAt), mono.Earliest(s.repeatAt, s.paceAt))
}

// allowBurst grants Max.Burst packets for a write or a SACK (RFC 9260 6.1 D).
// Grants add up only until the driver next runs out of packets to send.
func (s *Sender) allowBurst() { s.burst = min(s.burst+s.cfg.MaxBurst, 1<<20) }

// SetMaxBurst changes Max.Burst.
func (s *Sender) SetMaxBurst(packets int) { s.cfg.MaxBurst = packets }

// RejectStreams removes and returns the messages that were written, before the
// handshake ended, to streams that the peer did not grant.
func (s *Sender) RejectStreams(granted uint16) (rejected []*Message) {
	var kept []*Message
	for !s.queue.empty() {
		if m := s.queue.pop(); m.Stream < granted || m.cut > 0 {
			kept = append(kept, m)
		} else {
			s.expendable.Remove(m)
			s.release(len(m.Data))
			s.retire(m)
			rejected = append(rejected, m)
		}
	}
	for _, m := range kept {
		s.queue.push(m)
	}
	return rejected
}

// Stop ends the sender. It returns every message that the peer has not
// acknowledged in full, oldest first.
func (s *Sender) Stop() (undelivered []*Message) {
	for tsn := s.sent.first; tsn != s.sent.next; tsn++ {
		if c := s.sent.at(tsn); c.endsMessage() && !c.msg.abandoned {
			undelivered = append(undelivered, c.msg)
		}
	}
	s.queue.keepHolds(nil)
	for !s.queue.empty() {
		undelivered = append(undelivered, s.queue.pop())
	}
	slices.SortFunc(undelivered, func(a, b *Message) int { return cmp.Compare(a.serial, b.serial) })
	for _, p := range s.paths.All {
		p.Sending = path.Sending{}
	}
	*s = Sender{
		paths: s.paths, Retransmissions: s.Retransmissions,
		queue: queue{streams: s.queue.streams}, abandonment: abandonment{counts: s.counts},
	}
	return undelivered
}
