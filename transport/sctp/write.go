package sctp

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

const (
	// smallMessage is the size up to which copying in vain, when the buffer
	// turns out to be full, costs less than asking first.
	smallMessage = 2048

	// backToBack is how closely a write must follow the last one to be left to
	// a worker, so that the writes after it can share its packet.
	backToBack = 20 * time.Microsecond
)

// WriteMsg queues b as one message, whole or not at all, and returns len(b) or
// 0. It returns [ErrWouldBlock] while the send buffer is full. Otherwise it
// takes any message up to [Config.MaxMessageSize], even beyond the buffer's size.
//
// A full buffer may still take some messages; see [Scheduler] and [Priority]. So
// write first, and wait only after ErrWouldBlock. Waiters are notified of
// [waiter.WritableEvents] as soon as any write that was refused would not be, and
// all those writes should then be tried again.
func (e *Endpoint) WriteMsg(b []byte, info SendInfo) (int, error) {
	a := e.association.Load()
	if a == nil {
		return 0, e.notConnected()
	}
	if err := info.Reliability.check(); err != nil {
		return 0, err
	}
	envelope := info.envelope()
	small := len(b) <= smallMessage
	if !small {
		if err := a.admit(len(b), &envelope); err != nil {
			return 0, err
		}
	}
	m := tx.NewMessage(len(b))
	copy(m.Data, b)
	if m.Envelope = envelope; envelope.Policy.Kind == tx.Lifetime {
		m.Written = e.proto.now()
	}
	if err := a.write(m, !small); err != nil {
		return 0, err
	}
	return len(b), nil
}

// Write sends the payload as one ordered message on stream 0, as WriteMsg
// does. An empty payload sends nothing.
func (e *Endpoint) Write(p tcpip.Payloader, opts tcpip.WriteOptions) (int64, tcpip.Error) {
	a, size := e.association.Load(), p.Len()
	switch {
	case a == nil:
		return 0, e.stockStateError(e.notConnected())
	case opts.To != nil:
		return 0, &tcpip.ErrAlreadyConnected{}
	case size == 0:
		return 0, nil
	}
	if err := a.admit(size, &tx.Envelope{}); err != nil {
		return 0, e.stockWriteError(err)
	}
	m := tx.NewMessage(size)
	if _, err := io.ReadFull(p, m.Data); err != nil {
		m.Release()
		return 0, &tcpip.ErrBadBuffer{}
	}
	if err := a.write(m, true); err != nil {
		return 0, e.stockWriteError(err)
	}
	return int64(size), nil
}

func (a *association) admit(size int, envelope *tx.Envelope) error {
	a.mu.Lock()
	defer a.unlockAndNotify()
	return a.refusalErrorLocked(a.engine.Admit(size, envelope), size, envelope.Stream)
}

// write takes over m. Once admitted, m is not refused for a
// buffer that has filled up since.
func (a *association) write(m *tx.Message, admitted bool) error {
	size, stream := len(m.Data), m.Stream
	a.mu.Lock()
	if refusal := a.engine.Send(m, admitted); refusal != assoc.Sendable {
		err := a.refusalErrorLocked(refusal, size, stream)
		a.unlockAndNotify()
		m.Release()
		return err
	}
	if a.transmitting {
		a.unlockAndNotify()
		return nil
	}
	now, mode := a.proto.now(), inline
	if a.lastWrite != mono.Never && now.Sub(a.lastWrite) < backToBack {
		mode = handOff
	}
	a.lastWrite, a.lastData = now, mono.Never
	a.unlock(now, mode)
	return nil
}

func (a *association) refusalErrorLocked(refusal assoc.Refusal, size int, stream uint16) error {
	switch {
	case refusal == assoc.Sendable:
		return nil
	case refusal == assoc.BufferFull:
		return ErrWouldBlock
	case a.userClosed:
		return net.ErrClosed
	case refusal == assoc.Empty:
		return ErrEmptyMessage
	case refusal == assoc.TooLarge:
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrMessageTooLarge, size, a.engine.MaxMessageSize())
	case refusal == assoc.NoSuchStream:
		out, _ := a.engine.Streams()
		return fmt.Errorf("%w: %d, and the association has streams 0 to %d", ErrInvalidStream, stream, out-1)
	case a.engine.Failure() != nil:
		return failureError(a.engine.Failure())
	}
	return ErrShutdown
}

func (e *Endpoint) stockWriteError(err error) tcpip.Error {
	switch {
	case errors.Is(err, ErrWouldBlock):
		return &tcpip.ErrWouldBlock{}
	case errors.Is(err, ErrMessageTooLarge):
		return &tcpip.ErrMessageTooLong{}
	case errors.Is(err, ErrShutdown):
		return &tcpip.ErrClosedForSend{}
	}
	return e.stockStateError(err)
}
