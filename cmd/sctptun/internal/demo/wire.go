package demo

import (
	"bytes"
	"os"
	"sync/atomic"
)

// wireQueueLen holds more than a receive window of full packets.
const wireQueueLen = 4096

// wireEnd is one end of an in-memory link. Like a TUN device, it moves a packet
// per call, and drops rather than blocks when its queue is full.
type wireEnd struct {
	in, out chan []byte
	closed  chan struct{}
	// cut makes this end lose all that is written to it.
	cut atomic.Bool
}

func newWire() (a, b *wireEnd) {
	there, back := make(chan []byte, wireQueueLen), make(chan []byte, wireQueueLen)
	return &wireEnd{in: back, out: there, closed: make(chan struct{})},
		&wireEnd{in: there, out: back, closed: make(chan struct{})}
}

func (w *wireEnd) Read(buf []byte) (int, error) {
	select {
	case packet := <-w.in:
		return copy(buf, packet), nil
	case <-w.closed:
		return 0, os.ErrClosed
	}
}

func (w *wireEnd) Write(packet []byte) (int, error) {
	if w.cut.Load() {
		return len(packet), nil
	}
	select {
	case w.out <- bytes.Clone(packet):
	default:
	}
	return len(packet), nil
}

func (w *wireEnd) Close() error {
	close(w.closed)
	return nil
}
