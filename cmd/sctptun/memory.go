package main

import (
	"fmt"
	"sync/atomic"

	"github.com/netsctp/netsctp/transport/sctp"
)

// maxHeld bounds the messages that the process holds outside the stack's buffers,
// for all its peers together.
const maxHeld = 1 << 30

var errMemoryFull = fmt.Errorf("%w: all connections together hold %d bytes", sctp.ErrMessageTooLarge, maxHeld)

// messageMemory counts towards maxHeld.
type messageMemory struct{ used atomic.Int64 }

// A share is the part of a messageMemory that one goroutine holds.
type share struct {
	of   *messageMemory
	size int
}

func (m *messageMemory) newShare() *share { return &share{of: m} }

// resize fails only to grow, and then changes nothing.
func (s *share) resize(size int) error {
	growth := int64(size - s.size)
	if growth == 0 {
		return nil
	}
	if s.of.used.Add(growth) > maxHeld && growth > 0 {
		s.of.used.Add(-growth)
		return errMemoryFull
	}
	s.size = size
	return nil
}

func (s *share) release() { _ = s.resize(0) }
