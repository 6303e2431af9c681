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
	"errors"
	"fmt"
	"io"
)

const (
	headerSize    = 12
	flagUnordered = 1
	// firstRoom is the most that a header alone can have allocated.
	firstRoom = 4 << 10
)

var errTruncated = errors.New("truncated frame")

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
// hold may refuse each size that the payload's buffer grows to, beyond that of one piece.
func ReadFrame(r io.Reader, limit int, hold func(size int) error) (Frame, error) {
	var h [headerSize]byte
	if n, err := io.ReadFull(r, h[:]); err != nil {
		if n == 0 {
			return Frame{}, err
		}
		return Frame{}, truncated(n, headerSize, "header", err)
	}
	length, flags := binary.BigEndian.Uint32(h[:]), binary.BigEndian.Uint16(h[6:])
	switch {
	case length == 0:
		return Frame{}, fmt.Errorf("frame on stream %d is empty, which SCTP cannot send", binary.BigEndian.Uint16(h[4:]))
	case int64(length) > int64(limit):
		return Frame{}, fmt.Errorf("frame length %d is over the limit of %d bytes; check that the header is big-endian", length, limit)
	case flags&^flagUnordered != 0:
		return Frame{}, fmt.Errorf("frame sets reserved flags %#04x", flags&^flagUnordered)
	}
	payload, err := readPayload(r, int(length), hold)
	if err != nil {
		return Frame{}, err
	}
	return Frame{
		Stream:    binary.BigEndian.Uint16(h[4:]),
		PPID:      binary.BigEndian.Uint32(h[8:]),
		Unordered: flags&flagUnordered != 0,
		Payload:   payload,
	}, nil
}

// readPayload lets memory follow what arrives, not what the header claims.
func readPayload(r io.Reader, length int, hold func(int) error) ([]byte, error) {
	payload := make([]byte, min(length, firstRoom))
	for have := 0; ; {
		n, err := io.ReadFull(r, payload[have:])
		if have += n; err != nil {
			return nil, truncated(have, length, "payload", err)
		}
		if have == length {
			return payload, nil
		}
		size := have + min(have, length-have)
		if size > pieceSize {
			if err := hold(size); err != nil {
				return nil, err
			}
		}
		larger := make([]byte, size)
		copy(larger, payload)
		payload = larger
	}
}

// truncated never matches io.EOF, which would pass for a clean end.
func truncated(got, size int, part string, cause error) error {
	err := fmt.Errorf("%w: %d of %d %s bytes came", errTruncated, got, size, part)
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		return err
	}
	return fmt.Errorf("%w: %w", err, cause)
}
