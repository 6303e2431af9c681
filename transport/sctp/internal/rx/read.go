package rx

// Readable reports whether there is something to read.
func (r *Receiver) Readable() bool { return !r.ready.empty() }

// Unread returns the number of bytes that are ready for the user.
func (r *Receiver) Unread() int { return r.ready.payload - r.read }

// Read copies as much of the first ready message as fits into b. The receiver
// must be Readable.
func (r *Receiver) Read(b []byte) (n int, info Info) { return r.ReadTo(Mark{offset: unreached}, b) }

// ReadTo is Read that stops at a Mark, which must not have been Reached.
func (r *Receiver) ReadTo(limit Mark, b []byte) (n int, info Info) {
	info = r.ready.head.Info
	for {
		p := r.ready.head
		copied := copy(b[n:], p.data[r.read:])
		n += copied
		info.End = r.advance(copied).End
		if info.End || n == len(b) || !r.ready.head.continues(info.Stream) || r.Reached(limit) {
			return n, info
		}
	}
}

// continues reports whether p, which may be nil, has more of a stream's
// unfinished message.
func (p *piece) continues(stream uint16) bool {
	return p != nil && !p.Interrupted && p.Stream == stream
}

// advance marks n more bytes of the first piece as read. If that was all of
// it, it frees the piece and returns its Info.
func (r *Receiver) advance(n int) (finished Info) {
	r.read += n
	if r.read < len(r.ready.head.data) {
		return Info{}
	}
	p := r.ready.pop()
	r.used.sub(p.usage())
	r.taken += uint64(p.usage().memory)
	r.consumed += len(p.data)
	r.read, finished = 0, p.Info
	p.release()
	return finished
}

// Peek returns the ready parts of the first message. They stay valid until the
// next Read or Consume.
func (r *Receiver) Peek() (parts [][]byte) {
	offset := r.read
	for p := r.ready.head; p != nil && p.continues(r.ready.head.Stream); p = p.next {
		parts, offset = append(parts, p.data[offset:]), 0
		if p.End {
			break
		}
	}
	return parts
}

// Consume marks n bytes that Peek showed as read.
func (r *Receiver) Consume(n int) {
	for n > 0 && !r.ready.empty() {
		step := min(n, len(r.ready.head.data)-r.read)
		r.advance(step)
		n -= step
	}
}

// Discard throws away what is ready, now and from now on. The pieces are not
// recycled, because a reader may still be looking at them after Peek.
func (r *Receiver) Discard() {
	r.used.sub(r.ready.usage)
	r.ready, r.read, r.discarding = list{}, 0, true
}
