package assoc

// Ready is a set of things that the user may be waiting for.
type Ready uint8

const (
	// Connected means that the handshake has ended, well or badly.
	Connected Ready = 1 << iota
	// Readable means that there is data, or ReadEnded.
	Readable
	// ReadEnded means that no more data will come.
	ReadEnded
	// Writable means that a write is worth trying; see Assoc.Writable.
	Writable
	// EventQueued means that NextEvent has something.
	EventQueued
	// Failed means that Failure is not nil.
	Failed
)

// Ready returns what holds now.
func (a *Assoc) Ready() (ready Ready) {
	if !a.state.Handshaking() {
		ready |= Connected
		if a.Writable() {
			ready |= Writable
		}
	}
	if a.rx.Readable() {
		ready |= Readable
	}
	if a.state == Closed || a.PeerDone() {
		ready |= Readable | ReadEnded
	}
	if a.HasEvent() {
		ready |= EventQueued
	}
	if a.failure != nil {
		ready |= Failed
	}
	return ready
}

// Writable reports whether the buffer is no obstacle to any write, or has had
// room for one that it refused before and has refused none since. So a refused
// writer that waits for Writable does not spin.
func (a *Assoc) Writable() bool { return !a.takesMessages() || a.tx.Writable() }

// Waker decides when to wake the users of one association. Its zero value is
// ready for use.
type Waker struct{ told Ready }

// Take returns what to wake users for. The driver asks after every call that
// changes the association, a refused write included.
//
// Whether a write has room depends on its stream, size and policy, so no single
// state tells. Writable is returned whenever Check has stopped saying BufferFull
// for a write that was refused, even during the handshake. Every blocked writer
// must then try again, since all refusals are forgotten.
func (w *Waker) Take(a *Assoc) (wake Ready) {
	if w.told&Connected == 0 && !a.state.Handshaking() {
		// Writable is how the user learns that the handshake has ended.
		a.tx.InviteRetry()
	}
	if a.tx.TakeRetry(a.openStreams()) {
		wake = Writable
	}
	ready := a.Ready()
	wake |= ready &^ w.told
	w.told = ready
	return wake
}

// openStreams returns how many outbound streams take messages.
func (a *Assoc) openStreams() uint16 {
	if !a.takesMessages() {
		return 0
	}
	out, _ := a.Streams()
	return out
}
