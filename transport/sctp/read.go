package sctp

import (
	"errors"
	"io"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/core"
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
	n, info, err := a.Read(b)
	switch {
	case err != nil:
		return 0, RecvInfo{}, e.readError(err)
	case info.Interrupted:
		return 0, recvInfo(info), ErrMessageInterrupted
	}
	return n, recvInfo(info), nil
}

// readError translates the core's errors for reading data or events.
func (e *Endpoint) readError(err error) error {
	switch {
	case errors.Is(err, core.ErrWouldBlock):
		return ErrWouldBlock
	case errors.Is(err, core.ErrFailed):
		return e.Err()
	}
	return err
}

func recvInfo(info rx.Info) RecvInfo {
	return RecvInfo{Stream: info.Stream, PPID: info.PPID, Seq: uint32(info.SSN) | uint32(info.MID), Unordered: info.Unordered, End: info.End}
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

func (e *Endpoint) readTo(dst io.Writer, peek bool) (int, error) {
	a := e.association.Load()
	if a == nil {
		return 0, e.notConnected()
	}
	n, interrupted, err := a.ReadTo(dst, peek)
	switch {
	case err != nil:
		return 0, e.readError(err)
	case interrupted:
		return 0, ErrMessageInterrupted
	case n == 0:
		return 0, errBadBuffer
	}
	return n, nil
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
