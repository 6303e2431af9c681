package sctp

import (
	"errors"
	"fmt"
	"io"
	"net"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// smallMessage is the size up to which copying in vain, when the buffer turns out
// to be full, costs less than asking first.
const smallMessage = 2048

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
		if err := admit(a, len(b), &envelope); err != nil {
			return 0, err
		}
	}
	m := tx.NewMessage(len(b))
	copy(m.Data, b)
	m.Envelope = envelope
	if err := write(a, m, !small); err != nil {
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
	if err := admit(a, size, &tx.Envelope{}); err != nil {
		return 0, e.stockWriteError(err)
	}
	m := tx.NewMessage(size)
	if _, err := io.ReadFull(p, m.Data); err != nil {
		m.Release()
		return 0, &tcpip.ErrBadBuffer{}
	}
	if err := write(a, m, true); err != nil {
		return 0, e.stockWriteError(err)
	}
	return int64(size), nil
}

func admit(a *core.Association, size int, envelope *tx.Envelope) error {
	return writeError(a, a.Admit(size, envelope), size, envelope.Stream)
}

// write takes over m.
func write(a *core.Association, m *tx.Message, admitted bool) error {
	size, stream := len(m.Data), m.Stream
	return writeError(a, a.Write(m, admitted), size, stream)
}

func writeError(a *core.Association, refusal assoc.Refusal, size int, stream uint16) (err error) {
	switch {
	case refusal == assoc.NoRefusal:
		return nil
	case refusal == assoc.BufferFull:
		return ErrWouldBlock
	case a.Closed():
		return net.ErrClosed
	}
	a.View(func(engine *assoc.Assoc) { err = refusalError(engine, refusal, size, stream) })
	return err
}

// refusalError explains a refusal that waiting does not cure.
func refusalError(engine *assoc.Assoc, refusal assoc.Refusal, size int, stream uint16) error {
	switch refusal {
	case assoc.Empty:
		return ErrEmptyMessage
	case assoc.TooLarge:
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrMessageTooLarge, size, engine.MaxMessageSize())
	case assoc.NoSuchStream:
		out, _ := engine.Streams()
		return fmt.Errorf("%w: %d, and the association has streams 0 to %d", ErrInvalidStream, stream, out-1)
	}
	return endedError(engine)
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
