package main

import (
	"io"
	"sync/atomic"
)

// A workload is messages of one size, sent one way as fast as they go, or
// echoed one at a time.
type workload struct {
	name      string
	size      int
	roundTrip bool
}

func (w workload) String() string { return w.name }

var (
	small     = workload{name: "100B", size: 100}
	medium    = workload{name: "1KiB", size: 1 << 10}
	large     = workload{name: "64KiB", size: 64 << 10}
	roundTrip = workload{name: "rtt", size: 100, roundTrip: true}
)

func (w workload) unit() string {
	if w.roundTrip {
		return "µs"
	}
	return "MB/s"
}

func (w workload) inUnit(s sample) float64 {
	if w.roundTrip {
		return 1e6 / s.messagesPerSecond
	}
	return s.messagesPerSecond * float64(w.size) / 1e6
}

// readSize fits the largest message. TCP fills it with as many as it has, so it
// pays nothing for the boundaries that SCTP keeps.
const readSize = 64 << 10

// A counter has a cache line to itself, so that updating it slows nothing else.
type counter struct {
	_ [64]byte
	atomic.Int64
	_ [64]byte
}

// drive runs the workload on s until s closes, and counts the bytes delivered.
func (w workload) drive(s *session, delivered *counter) {
	if w.roundTrip {
		s.start(func(c io.ReadWriter) error { return w.ask(c, delivered) }, w.echo)
	} else {
		s.start(w.flood, func(c io.ReadWriter) error { return discard(c, readSize, delivered) })
	}
}

func (w workload) flood(c io.ReadWriter) error {
	for message := make([]byte, w.size); ; {
		if _, err := c.Write(message); err != nil {
			return err
		}
	}
}

func discard(c io.Reader, size int, delivered *counter) error {
	for buf := make([]byte, size); ; {
		n, err := c.Read(buf)
		if err != nil {
			return err
		}
		delivered.Add(int64(n))
	}
}

func (w workload) ask(c io.ReadWriter, delivered *counter) error {
	for message := make([]byte, w.size); ; delivered.Add(int64(w.size)) {
		if _, err := c.Write(message); err != nil {
			return err
		}
		if _, err := io.ReadFull(c, message); err != nil {
			return err
		}
	}
}

func (w workload) echo(c io.ReadWriter) error {
	for message := make([]byte, w.size); ; {
		if _, err := io.ReadFull(c, message); err != nil {
			return err
		}
		if _, err := c.Write(message); err != nil {
			return err
		}
	}
}
