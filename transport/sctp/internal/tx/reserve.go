package tx

// reserve is the room beyond a full send buffer. A scheduler would be of no use
// if one stream's backlog kept the others from writing, so they share it.
type reserve struct {
	spared int // the part of the buffered bytes that is in the reserve

	// A stream that finds the reserve exhausted is paused until it next reopens,
	// so that its writer does not wake for every acknowledgement.
	anyPaused  bool
	reopenings uint64
}

// reserveUse is a stream's part in the reserve.
type reserveUse struct {
	sparedMessages int
	resumesAt      uint64 // counted in reopenings
}

func (s *Sender) reserveSize() int {
	if s.cfg.Scheduler == FirstCome {
		return 0
	}
	return s.limit / 4
}

func (s *Sender) fitsReserve(cost int) bool { return s.spared+cost <= s.reserveSize() }

// reserveLow reports whether less than a quarter of the reserve is free.
func (s *Sender) reserveLow() bool { return !s.fitsReserve(s.reserveSize() / 4) }

// mayUseReserve reports whether a stream, which is nil if it was never used, is
// neither paused nor among those that filled the buffer.
func (s *Sender) mayUseReserve(st *stream) bool {
	if st == nil {
		return true
	}
	backlogged := st.tail != nil && !st.tail.spared && (st.queued > 1 || len(st.tail.Data) > s.limit/64)
	return !backlogged && st.resumesAt <= s.reopenings
}

// spares reports whether the reserve has room for a message.
func (s *Sender) spares(id uint16, cost int) bool {
	return s.fitsReserve(cost) && s.mayUseReserve(s.queue.streams.Find(id))
}

func (s *Sender) enterReserve(m *Message) {
	m.spared = true
	s.spared += m.Cost()
	s.queue.streams.Get(m.Stream).sparedMessages++
}

// leaveReserve reopens the reserve once a good part is free. It also does so
// at a stream's last message, since the rest may belong to streams that the
// scheduler does not serve for a long time.
func (s *Sender) leaveReserve(m *Message) {
	st := s.queue.streams.Get(m.Stream)
	s.spared -= m.Cost()
	st.sparedMessages--
	if st.sparedMessages == 0 || !s.reserveLow() {
		s.reopenReserve()
	}
}

// pauseIfExhausted follows the refusal of a message.
func (s *Sender) pauseIfExhausted(st *stream, cost int) {
	if cost <= s.reserveSize() && s.reserveLow() && s.mayUseReserve(st) {
		st.resumesAt, s.anyPaused = s.reopenings+1, true
	}
}

func (s *Sender) reopenReserve() {
	if s.anyPaused {
		s.anyPaused = false
		s.reopenings++
		s.queue.refused.reviewAll = true
	}
}
