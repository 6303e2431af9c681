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

var workloads = []workload{
	{name: "100B", size: 100},
	{name: "1KiB", size: 1 << 10},
	{name: "64KiB", size: 64 << 10},
	{name: "rtt", size: 100, roundTrip: true},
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
		s.start(w.flood, func(c io.ReadWriter) error { return discard(c, delivered) })
	}
}

func (w workload) flood(c io.ReadWriter) error {
	for message := make([]byte, w.size); ; {
		if _, err := c.Write(message); err != nil {
			return err
		}
	}
}

func discard(c io.Reader, delivered *counter) error {
	for buf := make([]byte, readSize); ; {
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
