package sctpnet

import (
	"errors"
	"os"

	"github.com/netsctp/netsctp/transport/sctp"
)

// Read is [Conn.ReadMsg] without the message's details. It never returns parts
// of two messages at once.
func (c *Conn) Read(b []byte) (int, error) {
	if len(b) == 0 && !c.closing.Load() {
		return 0, nil
	}
	n, _, err := c.ReadMsg(b)
	return n, err
}

// ReadMsg waits for a message and copies it into b. If b is too short, or the
// message is larger than about three quarters of the receive buffer, it comes
// in pieces; the last has End set. Under [sctp.Config.Interleave], pieces of
// messages on different streams may alternate.
//
// It returns [io.EOF] once the peer has shut down and everything has been
// read. After a failure, what had arrived is still returned before the error.
func (c *Conn) ReadMsg(b []byte) (int, sctp.RecvInfo, error) {
	c.reads.enter()
	defer c.reads.leave()
	if !c.closing.Load() {
		if n, info, ok := c.unfinished.read(b); ok {
			return n, info, nil
		}
	}
	n, info, err := c.readPiece(b)
	if err == nil && n > 0 {
		c.unfinished.note(info)
	}
	return n, info, c.opError("read", err)
}

func (c *Conn) readPiece(b []byte) (int, sctp.RecvInfo, error) {
	for !c.reads.deadline.expired.Load() {
		n, info, err := c.ep.ReadMsg(b)
		switch {
		case err == nil:
			return n, info, nil
		case errors.Is(err, sctp.ErrWouldBlock):
			<-c.reads.wake
			continue
		case errors.Is(err, sctp.ErrMessageInterrupted):
			c.unfinished.take(info.Stream)
			c.unfinished.note(info)
		default:
			c.unfinished = unfinished{}
		}
		return n, info, err
	}
	return 0, sctp.RecvInfo{}, os.ErrDeadlineExceeded
}

// SetDefaultSendInfo says how Write sends, for code that takes only a [net.Conn]
// and needs a PPID. At first that is the zero value: in order, on stream 0.
func (c *Conn) SetDefaultSendInfo(info sctp.SendInfo) { c.defaultInfo.Store(&info) }

// Write sends b as one message; see [Conn.SetDefaultSendInfo]. An empty b sends nothing.
func (c *Conn) Write(b []byte) (int, error) {
	if len(b) == 0 && !c.closing.Load() {
		return 0, nil
	}
	if info := c.defaultInfo.Load(); info != nil {
		return c.WriteMsg(b, *info)
	}
	return c.WriteMsg(b, sctp.SendInfo{})
}

// WriteMsg sends b as one message. It waits while the send buffer is full, then
// queues all of b, even if that is larger than the buffer. So it returns len(b),
// or 0 and an error. A write that waits holds up no other that has room; see
// [sctp.Scheduler] and [sctp.Priority].
func (c *Conn) WriteMsg(b []byte, info sctp.SendInfo) (int, error) {
	n, err := c.tryWrite(b, info)
	if err == nil {
		return n, nil
	}
	if errors.Is(err, sctp.ErrWouldBlock) {
		w := c.writes.enter(len(b), info)
		for n, err = c.tryWrite(b, info); errors.Is(err, sctp.ErrWouldBlock); n, err = c.tryWrite(b, info) {
			c.writes.wait(w)
		}
		c.writes.leave(w)
	}
	return n, c.opError("write", err)
}

func (c *Conn) tryWrite(b []byte, info sctp.SendInfo) (int, error) {
	if c.writes.deadline.expired.Load() {
		return 0, os.ErrDeadlineExceeded
	}
	return c.ep.WriteMsg(b, info)
}
