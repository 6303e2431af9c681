package sctpnet

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"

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
	defer c.reads.leave()
	if u := &c.unfinished; len(u.head) > 0 && !c.closing.Load() {
		n := copy(b, u.head)
		u.head, u.begun = u.head[n:], true
		return n, u.info, nil
	}
	n, info, err := c.readPiece(b)
	if err == nil && n > 0 {
		c.unfinished.begun = !info.End
	}
	return n, info, c.opError("read", err)
}

// unfinished is what earlier reads have left of the current message.
type unfinished struct {
	head  []byte // gathered by a ReadWholeMsg that met its deadline
	info  sctp.RecvInfo
	begun bool // the user has had its start
}

func (c *Conn) readPiece(b []byte) (int, sctp.RecvInfo, error) {
	for !c.reads.expired.Load() {
		n, info, err := c.ep.ReadMsg(b)
		if err == nil {
			return n, info, nil
		}
		if !errors.Is(err, sctp.ErrWouldBlock) {
			c.unfinished = unfinished{}
			return n, info, err
		}
		<-c.reads.wake
	}
	return 0, sctp.RecvInfo{}, os.ErrDeadlineExceeded
}

// ReadWholeMsg waits for a whole message of at most limit bytes and returns it
// in a new slice. After a deadline, the next read goes on where it stopped.
//
// A larger message gives its start and [sctp.ErrMessageTooLarge]; ReadMsg can
// fetch the rest. ReadWholeMsg never passes off such a rest as a message: it
// skips it, and also a message that its sender abandons half-way.
func (c *Conn) ReadWholeMsg(limit int) ([]byte, sctp.RecvInfo, error) {
	if limit < 1 {
		return nil, sctp.RecvInfo{}, c.opError("read", fmt.Errorf("%w: the limit is %d", syscall.EINVAL, limit))
	}
	c.reads.enter()
	defer c.reads.leave()
	message, info, err := c.readWhole(limit)
	return message, info, c.opError("read", err)
}

func (c *Conn) readWhole(limit int) ([]byte, sctp.RecvInfo, error) {
	const firstGuess = 2048
	u := &c.unfinished
	for skipped := []byte(nil); u.begun; {
		skipped = slices.Grow(skipped, firstGuess)
		_, info, err := c.readPiece(skipped[:firstGuess])
		if err != nil && !errors.Is(err, sctp.ErrMessageInterrupted) {
			return nil, info, err
		}
		*u = unfinished{begun: !info.End}
	}
	for len(u.head) < limit && !u.info.End {
		have := len(u.head)
		u.head = slices.Grow(u.head, min(max(have, firstGuess), limit-have))
		n, info, err := c.readPiece(u.head[have:min(cap(u.head), limit)])
		if errors.Is(err, sctp.ErrMessageInterrupted) {
			continue // the user has seen none of it
		}
		if err != nil {
			return nil, info, err
		}
		u.head, u.info = u.head[:have+n], info
	}
	message, info := u.head, u.info
	if *u = (unfinished{begun: !info.End}); u.begun {
		return message, info, fmt.Errorf("%w: more than %d bytes", sctp.ErrMessageTooLarge, limit)
	}
	return message, info, nil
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
