package sctpnet

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"syscall"

	"github.com/netsctp/netsctp/transport/sctp"
)

// maxGathered is how many times its limit ReadWholeMsg holds of interleaved messages.
const maxGathered = 16

// part is some bytes of a message that the user has not had.
type part struct {
	data []byte
	info sctp.RecvInfo
}

// unfinished is what earlier reads have left of messages. Only those of
// different streams interleave, so a stream has one at most.
type unfinished struct {
	heads    map[uint16]part // gathered by ReadWholeMsg
	gathered int
	rest     part            // for ReadMsg to return first
	begun    map[uint16]bool // the user has had the start
}

func (u *unfinished) keep(head part) {
	if u.heads == nil {
		u.heads = make(map[uint16]part)
	}
	u.heads[head.info.Stream] = head
	u.gathered += len(head.data)
}

func (u *unfinished) take(stream uint16) part {
	head := u.heads[stream]
	delete(u.heads, stream)
	u.gathered -= len(head.data)
	return head
}

// note records how far the endpoint has got with a message that the user has begun.
func (u *unfinished) note(info sctp.RecvInfo) {
	if info.End {
		delete(u.begun, info.Stream)
		return
	}
	if u.begun == nil {
		u.begun = make(map[uint16]bool)
	}
	u.begun[info.Stream] = true
}

// read hands out what ReadWholeMsg has left, and reports whether there was any.
func (u *unfinished) read(b []byte) (int, sctp.RecvInfo, bool) {
	if len(u.rest.data) == 0 {
		if len(u.heads) == 0 {
			return 0, sctp.RecvInfo{}, false
		}
		for stream := range u.heads {
			u.rest = u.take(stream)
			break
		}
		u.note(u.rest.info)
	}
	n, info := copy(b, u.rest.data), u.rest.info
	if u.rest.data = u.rest.data[n:]; len(u.rest.data) > 0 {
		info.End = false
	} else {
		u.rest = part{}
	}
	return n, info, true
}

// ReadWholeMsg waits for a whole message of at most limit bytes and returns it
// in a new slice. After a deadline, the next read goes on where it stopped.
//
// A larger message gives its start and [sctp.ErrMessageTooLarge]; ReadMsg can
// fetch the rest. So does one that comes while interleaved messages of 16 times
// the limit are unfinished. ReadWholeMsg never passes off such a rest as a
// message: it skips it, and also a message that its sender abandons half-way.
func (c *Conn) ReadWholeMsg(limit int) ([]byte, sctp.RecvInfo, error) {
	if limit < 1 {
		return nil, sctp.RecvInfo{}, c.opError("read", fmt.Errorf("%w: the limit is %d", syscall.EINVAL, limit))
	}
	c.reads.enter()
	defer c.reads.leave()
	message, info, err := c.readWhole(limit)
	return message, info, c.opError("read", err)
}

type scratch [4096]byte

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (c *Conn) readWhole(limit int) ([]byte, sctp.RecvInfo, error) {
	u, buf := &c.unfinished, scratches.Get().(*scratch)
	defer scratches.Put(buf)
	u.rest = part{}
	for {
		n, info, err := c.readPiece(buf[:])
		switch {
		case errors.Is(err, sctp.ErrMessageInterrupted):
			continue
		case err != nil:
			return nil, info, err
		case u.begun[info.Stream]:
			u.note(info)
			continue
		}
		data := u.take(info.Stream).data
		if len(data)+n > cap(data) {
			data = slices.Grow(data, max(n, min(len(data), limit-len(data))))
		}
		data = append(data, buf[:n]...)
		switch {
		case info.End && len(data) <= limit:
			return data, info, nil
		case len(data) < limit && u.gathered/maxGathered < limit:
			u.keep(part{data, info})
			continue
		}
		size := min(len(data), limit)
		u.note(info)
		u.rest, info.End = part{data[size:], info}, false
		return data[:size:size], info, fmt.Errorf("%w: more than %d bytes", sctp.ErrMessageTooLarge, size)
	}
}
