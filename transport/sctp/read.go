package sctp

import (
	"errors"
	"io"
	"net"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
)

// ReadMsg copies the next message into b, or as much of it as fits or has
// arrived. The rest follows in later reads.
//
// It returns [ErrWouldBlock] if there is nothing yet, and [io.EOF] once the
// peer has shut down and everything has been read. After a failure, what had
// arrived is still returned before the error.
func (e *Endpoint) ReadMsg(b []byte) (int, RecvInfo, error) {
	a := e.association.Load()
	if a == nil {
		return 0, RecvInfo{}, e.notConnected()
	}
	e.readMu.Lock()
	a.mu.Lock()
	if err := a.checkReadLocked(); err != nil {
		a.mu.Unlock()
		e.readMu.Unlock()
		return 0, RecvInfo{}, err
	}
	n, info := a.engine.Read(b)
	e.readMu.Unlock()
	a.unlockAfterRead()
	if info.Interrupted {
		return 0, recvInfo(info), ErrMessageInterrupted
	}
	return n, recvInfo(info), nil
}

func recvInfo(info rx.Info) RecvInfo {
	return RecvInfo{Stream: info.Stream, PPID: info.PPID, Seq: uint32(info.SSN) | uint32(info.MID), Unordered: info.Unordered, End: info.End}
}

func (e *Endpoint) notConnected() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return net.ErrClosed
	}
	return ErrNotConnected
}

func (a *association) checkReadLocked() error {
	switch {
	case a.userClosed:
		return net.ErrClosed
	case a.engine.Receiver().Readable():
		return nil
	case a.readClosed || a.engine.PeerDone():
		return io.EOF
	case a.engine.Failure() != nil:
		return failureError(a.engine.Failure())
	}
	return ErrWouldBlock
}

// unlockAfterRead spares the clock unless the read calls for a window update.
// A worker sends that, if one is free: a reader that is held up in a link would
// keep those that wait for their turn behind it from data that is there.
func (a *association) unlockAfterRead() {
	a.lastWrite = mono.Never
	switch {
	case !a.engine.SackDue():
		a.unlockAndNotify()
	case a.proto.workers.crowded.Load():
		a.unlock(a.proto.now(), inline)
	default:
		a.unlock(a.proto.now(), handOff)
	}
}

// Read is ReadMsg for users of [tcpip.Endpoint], which has no room for a
// [RecvInfo]. It never returns parts of two messages at once.
func (e *Endpoint) Read(dst io.Writer, opts tcpip.ReadOptions) (tcpip.ReadResult, tcpip.Error) {
	var n int
	var err error
	if slice, ok := dst.(*tcpip.SliceWriter); ok && len(*slice) > 0 && !opts.Peek {
		n, _, err = e.ReadMsg(*slice)
		*slice = (*slice)[n:]
	} else {
		n, err = e.readTo(dst, opts.Peek)
	}
	if err != nil {
		return tcpip.ReadResult{}, e.stockReadError(err)
	}
	result := tcpip.ReadResult{Count: n, Total: n}
	if opts.NeedRemoteAddr {
		result.RemoteAddr, _ = e.GetRemoteAddress()
	}
	return result, nil
}

var errBadBuffer = errors.New("the buffer took no data")

// readTo runs the user's writer without the association's lock.
func (e *Endpoint) readTo(dst io.Writer, peek bool) (n int, err error) {
	a := e.association.Load()
	if a == nil {
		return 0, e.notConnected()
	}
	e.readMu.Lock()
	a.mu.Lock()
	var parts [][]byte
	if err = a.checkReadLocked(); err == nil {
		if parts = a.engine.Receiver().Peek(); len(parts) == 0 {
			err = ErrMessageInterrupted
			if !peek {
				a.engine.Read(nil)
			}
		}
	}
	a.mu.Unlock()

	for _, part := range parts {
		written, writeErr := dst.Write(part)
		if n += written; writeErr != nil || written < len(part) {
			break
		}
	}
	if err == nil && n == 0 {
		err = errBadBuffer
	}

	a.mu.Lock()
	if !peek {
		a.engine.Consume(n)
	}
	e.readMu.Unlock()
	a.unlockAfterRead()
	return n, err
}

func (e *Endpoint) stockReadError(err error) tcpip.Error {
	switch {
	case errors.Is(err, ErrWouldBlock):
		return &tcpip.ErrWouldBlock{}
	case errors.Is(err, io.EOF):
		return &tcpip.ErrClosedForReceive{}
	case errors.Is(err, errBadBuffer):
		return &tcpip.ErrBadBuffer{}
	case errors.Is(err, ErrMessageInterrupted) && e.failure() == nil:
		return &tcpip.ErrConnectionReset{}
	}
	return e.stockStateError(err)
}

// ModerateRecvBuf does nothing: reading keeps the window up to date by itself.
func (*Endpoint) ModerateRecvBuf(int) {}
