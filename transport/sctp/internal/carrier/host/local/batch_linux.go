package local

import (
	"encoding/binary"
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// buffer holds a frame, and its packets as a stack takes them.
type buffer struct {
	// The spare byte shows that a message was too long.
	bytes [maxFrame + 1]byte
	batch []carrier.Inbound
}

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func getBuffer() *buffer { return buffers.Get().(*buffer) }

func (b *buffer) put() { buffers.Put(b) }

// batch is one frame.
type batch struct {
	exchange      *Exchange
	pair          Pair
	buffer        *buffer
	size, packets int
}

var batches = sync.Pool{New: func() any { return new(batch) }}

// NewBatch returns a batch whose Send never waits, and is never carrier.Result.Full.
func (x *Exchange) NewBatch(pair Pair) carrier.Batch {
	b := batches.Get().(*batch)
	*b = batch{exchange: x, pair: pair, buffer: getBuffer()}
	return b
}

func (b *batch) Reserve(size int) []byte {
	start := b.size + prefixSize
	if start+size > maxFrame {
		return nil
	}
	return b.buffer.bytes[start : start+size]
}

func (b *batch) Commit(p carrier.Packet) {
	binary.BigEndian.PutUint16(b.buffer.bytes[b.size:], uint16(p.Size))
	b.buffer.bytes[b.size+ecnOffset] = 0
	if p.Markable {
		b.buffer.bytes[b.size+ecnOffset] = carrier.ECNCapable
	}
	b.size += prefixSize + p.Size
	b.packets++
}

func (b *batch) Send(bool) carrier.Result {
	f, packets := frame(b.buffer.bytes[:b.size]), b.packets
	b.size, b.packets = 0, 0
	if packets > 0 && !b.exchange.send(b.buffer, b.pair, f) {
		return carrier.Result{Refused: packets}
	}
	return carrier.Result{Sent: packets}
}

func (b *batch) Release() {
	b.buffer.put()
	*b = batch{}
	batches.Put(b)
}
