// Package gateway joins SCTP associations to stream sockets, as bytes or as frames.
//
// A frame is a 12-byte big-endian header and then the payload:
//
//	length   uint32  payload bytes, at least 1
//	stream   uint16
//	flags    uint16  1 is unordered; other bits are reserved and must be 0
//	ppid     uint32
package gateway

import (
	"encoding/binary"
	"fmt"
	"io"
)

const (
	headerSize    = 12
	flagUnordered = 1
)

// Frame is one SCTP message.
type Frame struct {
	Stream    uint16
	PPID      uint32
	Unordered bool
	Payload   []byte
}

// AppendHeader appends to b the header that precedes f's payload.
func (f Frame) AppendHeader(b []byte) []byte {
	var flags uint16
	if f.Unordered {
		flags = flagUnordered
	}
	b = binary.BigEndian.AppendUint32(b, uint32(len(f.Payload)))
	b = binary.BigEndian.AppendUint16(b, f.Stream)
	b = binary.BigEndian.AppendUint16(b, flags)
	return binary.BigEndian.AppendUint32(b, f.PPID)
}

// ReadFrame reads a frame of up to limit payload bytes. It returns io.EOF only between frames.
func ReadFrame(r io.Reader, limit uint32) (Frame, error) {
	var h [headerSize]byte
	if n, err := io.ReadFull(r, h[:]); err != nil {
		if n == 0 {
			return Frame{}, err
		}
		return Frame{}, fmt.Errorf("frame ends after %d of %d header bytes: %w", n, headerSize, err)
	}
	length, flags := binary.BigEndian.Uint32(h[:]), binary.BigEndian.Uint16(h[6:])
	switch {
	case length == 0:
		return Frame{}, fmt.Errorf("frame on stream %d is empty, which SCTP cannot send", binary.BigEndian.Uint16(h[4:]))
	case length > limit:
		return Frame{}, fmt.Errorf("frame length %d is over the limit of %d bytes", length, limit)
	case flags&^flagUnordered != 0:
		return Frame{}, fmt.Errorf("frame sets reserved flags %#04x", flags&^flagUnordered)
	}
	// Memory follows what arrives, not what the header claims.
	payload, err := io.ReadAll(io.LimitReader(r, int64(length)))
	if err == nil && int64(len(payload)) < int64(length) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return Frame{}, fmt.Errorf("frame ends after %d of %d payload bytes: %w", len(payload), length, err)
	}
	return Frame{
		Stream:    binary.BigEndian.Uint16(h[4:]),
		PPID:      binary.BigEndian.Uint32(h[8:]),
		Unordered: flags&flagUnordered != 0,
		Payload:   payload,
	}, nil
}
