package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
)

const (
	// patience bounds, in virtual time, a wait for what should have happened.
	patience    = time.Minute
	bulkMessage = 64 << 10
	// patternPeriod is prime, so data in the wrong place does not match.
	patternPeriod = 1_000_003
)

var pattern = func() []byte {
	b := make([]byte, patternPeriod)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // cannot fail
	return append(b, b[:bulkMessage]...)
}()

// payloadAt returns what every flow carries at an offset.
func payloadAt(offset int64, size int) []byte { return pattern[offset%patternPeriod:][:size] }

// A flow is one connection whose reader compares every byte, which takes no
// virtual time and so cannot affect a result.
type flow struct {
	name    string
	sender  io.Writer
	written int64

	mu       sync.Mutex
	progress progress
	err      error
}

// progress is what a flow's reader has seen.
type progress struct {
	bytes        int64
	lastRead     time.Time
	longestPause time.Duration
}

func openFlow(n *contender.Network, c contender.Contender) (*flow, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	sender, receiver, err := c.Connect(ctx, n)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Name, err)
	}
	f := &flow{name: c.Name, sender: sender}
	go func() { f.fail(f.receive(receiver)) }()
	return f, nil
}

func (f *flow) write(size int) error {
	_, err := f.sender.Write(payloadAt(f.written, size))
	f.written += int64(size)
	return err
}

func (f *flow) flood() {
	for {
		if err := f.write(bulkMessage); err != nil {
			f.fail(err)
			return
		}
	}
}

func (f *flow) receive(r io.Reader) error {
	var p progress
	for buf := make([]byte, bulkMessage); ; {
		n, err := r.Read(buf)
		if err != nil {
			return err
		}
		if !bytes.Equal(buf[:n], payloadAt(p.bytes, n)) {
			return fmt.Errorf("the %d bytes read at %d are not those written", n, p.bytes)
		}
		if p.bytes > 0 {
			p.longestPause = max(p.longestPause, time.Since(p.lastRead))
		}
		p.bytes, p.lastRead = p.bytes+int64(n), time.Now()
		f.mu.Lock()
		f.progress = p
		f.mu.Unlock()
	}
}

func (f *flow) fail(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.err = errors.Join(f.err, fmt.Errorf("%s: %w", f.name, err))
}

func (f *flow) state() (progress, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.progress, f.err
}

// drain waits until all that was written has been read.
func (f *flow) drain() (progress, error) {
	for start := time.Now(); time.Since(start) < patience; time.Sleep(time.Millisecond) {
		if p, err := f.state(); err != nil || p.bytes == f.written {
			return p, err
		}
	}
	return progress{}, fmt.Errorf("%s: not everything arrived in %v", f.name, patience)
}
