package core

import (
	"errors"
	"io"
	"net"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
)

// Reading fails with these, with [net.ErrClosed] after Close, or with [io.EOF].
var (
	ErrWouldBlock = errors.New("nothing to read yet")
	// ErrFailed says that the engine has a Failure.
	ErrFailed = errors.New("the association has failed")
)

// Read copies all or the next piece of a message into b.
func (a *Association) Read(b []byte) (n int, info rx.Info, err error) {
	a.readMu.Lock()
	a.mu.Lock()
	err = a.checkReadLocked()
	if err == nil {
		n, info = a.engine.Read(b)
	}
	a.readMu.Unlock()
	if err != nil {
		a.mu.Unlock()
		return 0, info, err
	}
	a.unlockAfterRead()
	return n, info, nil
}

// ReadInOrder is Read and NextEvent in one, for a user who wants data and events in
// the order in which they happened. Unless event.Kind is 0, nothing was read. Events
// may still follow io.EOF and ErrFailed, until the association has Finished.
func (a *Association) ReadInOrder(b []byte) (n int, info rx.Info, event assoc.Event, err error) {
	a.readMu.Lock()
	a.mu.Lock()
	err = a.checkReadLocked()
	switch {
	case a.engine.Upcoming() == assoc.EventItem:
		event, _ = a.engine.TakeOldestEvent()
		err = nil
	case err == nil:
		n, info = a.engine.ReadInOrder(b)
	}
	a.readMu.Unlock()
	if err != nil {
		a.mu.Unlock()
		return 0, info, event, err
	}
	a.unlockAfterRead()
	return n, info, event, nil
}

// ReadTo is Read for the user's writer, which runs without the association's
// lock. It stops at the first short write. A peek leaves the data unread.
func (a *Association) ReadTo(dst io.Writer, peek bool) (n int, interrupted bool, err error) {
	a.readMu.Lock()
	a.mu.Lock()
	var parts [][]byte
	err = a.checkReadLocked()
	if err == nil {
		parts = a.engine.Receiver().Peek()
		interrupted = len(parts) == 0
	}
	if interrupted && !peek {
		a.engine.Read(nil)
	}
	a.mu.Unlock()

	for _, part := range parts {
		written, writeErr := dst.Write(part)
		n += written
		if writeErr != nil || written < len(part) {
			break
		}
	}

	a.mu.Lock()
	if !peek {
		a.engine.Consume(n)
	}
	a.readMu.Unlock()
	a.unlockAfterRead()
	return n, interrupted, err
}

func (a *Association) checkReadLocked() error {
	switch {
	case a.Closed():
		return net.ErrClosed
	case a.engine.Receiver().Readable():
		return nil
	case a.readiness.own&assoc.ReadEnded != 0 || a.engine.PeerDone():
		return io.EOF
	case a.engine.Failure() != nil:
		return ErrFailed
	}
	return ErrWouldBlock
}

// unlockAfterRead spares the clock unless the read calls for a window update.
func (a *Association) unlockAfterRead() {
	a.bursts.userRead()
	if a.engine.SackDue() {
		a.updateAndUnlock(a.stack.runtime.Now(), trigger{kind: deferrable})
	} else {
		a.unlockAndNotify()
	}
}

// NextEvent removes and returns the next event, even after Close. It returns
// [io.EOF] once the association has finished and none is left.
func (a *Association) NextEvent() (assoc.Event, error) {
	a.mu.Lock()
	defer a.unlockAndNotify()
	event, ok := a.engine.NextEvent()
	switch {
	case ok:
		return event, nil
	case a.readiness.own&Finished != 0:
		return event, io.EOF
	}
	return event, ErrWouldBlock
}
