// Package ipsock moves batches of SCTP packets through one datagram socket of a
// Linux host: UDP or raw IP, of either family or both. It reads ICMP errors and ECN
// marks, sets DF, and shares the socket's send buffer between destinations.
//
// Only [Buffer] exists on other systems.
package ipsock

import "github.com/netsctp/netsctp/transport/sctp/internal/carrier"

const (
	maxPackets = 32
	// maxBytes has room for the largest IP packet.
	maxBytes = 1 << 16
)

// Buffer holds the packets of a [carrier.Batch], one directly after another.
// Its zero value is empty.
type Buffer struct {
	bytes   *[maxBytes]byte
	count   int
	starts  [maxPackets + 1]int
	packets [maxPackets]carrier.Packet
}

// Reserve implements [carrier.Batch].
func (b *Buffer) Reserve(size int) []byte {
	start := b.starts[b.count]
	if b.count == maxPackets || start+size > maxBytes {
		return nil
	}
	if b.bytes == nil {
		b.bytes = new([maxBytes]byte)
	}
	return b.bytes[start : start+size : start+size]
}

// Commit implements [carrier.Batch].
func (b *Buffer) Commit(p carrier.Packet) {
	b.packets[b.count] = p
	b.starts[b.count+1] = b.starts[b.count] + p.Size
	b.count++
}

// Len returns the number of packets.
func (b *Buffer) Len() int { return b.count }

// Bytes returns packet i.
func (b *Buffer) Bytes(i int) []byte { return b.bytes[b.starts[i]:b.starts[i+1]] }

// Reset empties the buffer, and keeps its memory.
func (b *Buffer) Reset() { b.count = 0 }
