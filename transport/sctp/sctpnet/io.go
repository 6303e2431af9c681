package sctpnet

import (
	"errors"
	"fmt"
	"os"
	"slices"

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
// in pieces; the last has End set.
//
// It returns [io.EOF] once the peer has shut down and everything has been
// read. After a failure, what had arrived is still returned before the error.
func (c *Conn) ReadMsg(b []byte) (int, sctp.RecvInfo, error) {
	c.reads.enter()
	n, info, err := c.readPiece(b)
	c.reads.leave()
	return n, info, c.opError("read", err)
}

func (c *Conn) readPiece(b []byte) (int, sctp.RecvInfo, error) {
	for !c.reads.expired.Load() {
		if n, info, err := c.ep.ReadMsg(b); err == nil || !errors.Is(err, sctp.ErrWouldBlock) {
			return n, info, err
		}
		<-c.reads.wake
	}
	return 0, sctp.RecvInfo{}, os.ErrDeadlineExceeded
}

// ReadWholeMsg waits for a whole message of at most limit bytes and returns it
// in a new slice.
//
// With an error it returns the bytes read so far, and the rest follows in later
// reads. A larger message gives its first limit bytes and [sctp.ErrMessageTooLarge].
func (c *Conn) ReadWholeMsg(limit int) ([]byte, sctp.RecvInfo, error) {
	const firstGuess = 2048
	c.reads.enter()
	defer c.reads.leave()
	var message []byte
	var info sctp.RecvInfo
	for len(message) < limit {
		message = slices.Grow(message, min(max(len(message), firstGuess), limit-len(message)))
		n, piece, err := c.readPiece(message[len(message):min(cap(message), limit)])
		if err != nil {
			return message, info, c.opError("read", err)
		}
		if message, info = message[:len(message)+n], piece; info.End {
			return message, info, nil
		}
	}
	return message, info, c.opError("read", fmt.Errorf("%w: more than %d bytes", sctp.ErrMessageTooLarge, limit))
}

// Write sends b as one ordered message on stream 0. An empty b sends nothing.
func (c *Conn) Write(b []byte) (int, error) {
	if len(b) == 0 && !c.closing.Load() {
		return 0, nil
	}
	return c.WriteMsg(b, sctp.SendInfo{})
}

// WriteMsg sends b as one message. It waits while the send buffer is full, then
// queues all of b, even if that is larger than the buffer. So it returns len(b),
// or 0 and an error.
func (c *Conn) WriteMsg(b []byte, info sctp.SendInfo) (int, error) {
	n, err := c.tryWrite(b, info)
	if err == nil {
		return n, nil
	}
	if errors.Is(err, sctp.ErrWouldBlock) {
		c.writes.enter()
		for n, err = c.tryWrite(b, info); errors.Is(err, sctp.ErrWouldBlock); n, err = c.tryWrite(b, info) {
			<-c.writes.wake
		}
		c.writes.leave()
	}
	return n, c.opError("write", err)
}

func (c *Conn) tryWrite(b []byte, info sctp.SendInfo) (int, error) {
	if c.writes.expired.Load() {
		return 0, os.ErrDeadlineExceeded
	}
	return c.ep.WriteMsg(b, info)
}
