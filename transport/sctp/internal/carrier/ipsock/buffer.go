// Package ipsock moves batches of SCTP packets through one datagram socket of a
// Linux host: UDP or raw IP, of either family or both. It reads ICMP errors and ECN
// marks, sets DF, and shares the socket's send buffer between destinations.
//
// Only [Buffer] exists on other systems.
package ipsock

import (
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

const (
	maxPackets = 32
	// maxBytes has room for the largest IP packet.
	maxBytes = 1 << 16
)

// Buffer holds the packets of a [carrier.Batch], one directly after another.
// Its zero value is empty.
type Buffer struct {
	count   int
	starts  [maxPackets + 1]int
	packets [maxPackets]carrier.Packet

	// The packets move from small to large when they outgrow it. Thousands of batches
	// may wait with one packet each.
	small [1500]byte
	large *[maxBytes]byte
}

var largeBuffers = sync.Pool{New: func() any { return new([maxBytes]byte) }}

func (b *Buffer) bytes() []byte {
	if b.large != nil {
		return b.large[:]
	}
	return b.small[:]
}

// Reserve implements [carrier.Batch].
func (b *Buffer) Reserve(size int) []byte {
	start := b.starts[b.count]
	end := start + size
	if b.count == maxPackets || end > maxBytes {
		return nil
	}
	if end > len(b.bytes()) {
		b.large = largeBuffers.Get().(*[maxBytes]byte)
		copy(b.large[:], b.small[:start])
	}
	return b.bytes()[start:end:end]
}

// Commit implements [carrier.Batch].
func (b *Buffer) Commit(p carrier.Packet) {
	b.packets[b.count] = p
	b.starts[b.count+1] = b.starts[b.count] + p.Size
	b.count++
}

// Len returns the number of packets.
func (b *Buffer) Len() int { return b.count }

// Bytes returns packet i, which the next Reserve may move.
func (b *Buffer) Bytes(i int) []byte { return b.bytes()[b.starts[i]:b.starts[i+1]] }

// Reset empties the buffer.
func (b *Buffer) Reset() {
	if b.large != nil {
		largeBuffers.Put(b.large)
	}
	b.count, b.large = 0, nil
}
