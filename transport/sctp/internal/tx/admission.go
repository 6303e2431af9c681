package tx

// HasRoom reports whether a message may be queued: the buffer is not full, the
// reserve takes the message, or less important ones can make way for it.
func (s *Sender) HasRoom(size int, e *Envelope) bool {
	return !s.full || s.spares(e.Stream, size+messageOverhead) || s.canEvict(e.Policy)
}

// MakeRoom is HasRoom for a message that is being written, and abandons the
// messages that have to make way.
func (s *Sender) MakeRoom(size int, e *Envelope) bool {
	if s.full && !s.spares(e.Stream, size+messageOverhead) {
		s.evict(e.Policy)
	}
	return s.HasRoom(size, e)
}

// refusals sums up the writes that were refused since writers were last woken.
// It keeps just enough to tell whether HasRoom now holds for any of them, at a
// cost for each packet that does not grow with their number.
type refusals struct {
	pending       bool
	highestStream uint16
	mostImportant Policy

	// streams have a refused message that the reserve could hold one day.
	streams []*stream
	// leastCost, unless 0, is no more than that of any refused message whose
	// stream may use the reserve.
	leastCost int
	// The streams that may have become free to use it since leastCost was found.
	toReview  []*stream
	reviewAll bool
}

// Refuse records that a message found no room, for TakeRetry.
func (s *Sender) Refuse(size int, e *Envelope) {
	r := &s.queue.refused
	if !r.pending || outranks(e.Policy, r.mostImportant) {
		r.mostImportant = e.Policy
	}
	r.pending, r.highestStream = true, max(r.highestStream, e.Stream)
	s.retrying = false
	if s.cfg.Scheduler == FirstCome {
		return
	}
	st, cost := s.queue.streams.Get(e.Stream), size+messageOverhead
	if st.refusedCost == 0 {
		r.streams = append(r.streams, st)
	}
	st.refusedCost = leastNonzero(st.refusedCost, cost)
	s.pauseIfExhausted(st, cost)
	s.review(st)
}

func leastNonzero(least, n int) int {
	if least == 0 {
		return n
	}
	return min(least, n)
}

// noteLeaving is told of a message that is about to leave its stream's queue.
// A stream with two or more left behind it is still backlogged, unless the
// message was its last.
func (r *refusals) noteLeaving(st *stream, m *Message) {
	if st.refusedCost != 0 && (st.queued <= 2 || m == st.tail) {
		r.toReview = append(r.toReview, st)
	}
}

func (s *Sender) review(streams ...*stream) {
	r := &s.queue.refused
	for _, st := range streams {
		if s.mayUseReserve(st) {
			r.leastCost = leastNonzero(r.leastCost, st.refusedCost)
		}
	}
}

// reviewReserve reports whether the reserve now has room for a refused message.
func (s *Sender) reviewReserve() bool {
	r := &s.queue.refused
	fits := func() bool { return r.leastCost != 0 && s.fitsReserve(r.leastCost) }
	s.review(r.toReview...)
	if r.reviewAll || fits() { // its stream may have lost the right since
		r.leastCost = 0
		s.review(r.streams...)
	}
	r.toReview, r.reviewAll = r.toReview[:0], false
	return fits()
}

// TakeRetry reports whether a refused write should be tried again, because there
// is room for it or because its stream is not among the open ones. All refusals
// are then forgotten: a writer that is refused again says so anew.
func (s *Sender) TakeRetry(openStreams uint16) bool {
	r := &s.queue.refused
	retry := r.pending && (!s.full || r.highestStream >= openStreams || s.reviewReserve() || s.canEvict(r.mostImportant))
	if retry {
		s.InviteRetry()
	}
	s.retrying = s.retrying && s.full
	return retry
}

// InviteRetry forgets the refusals, for a caller that wakes all writers.
func (s *Sender) InviteRetry() {
	r := &s.queue.refused
	for _, st := range r.streams {
		st.refusedCost = 0
	}
	*r = refusals{streams: r.streams[:0], toReview: r.toReview[:0]}
	s.retrying = true
}

// Writable reports whether a write is worth trying: any has room, or writers
// were invited to retry and none has been refused since.
func (s *Sender) Writable() bool { return !s.full || s.retrying }
