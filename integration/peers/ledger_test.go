//go:build linux

package peers

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
)

const largestMessage = 4 << 20

// A ledger makes up the messages for one direction, and checks the receiver's
// account of them. Each has a PPID of its own, by which it is recognised.
type ledger struct {
	issued    uint32
	due       map[uint32]foreign.Receipt // by PPID
	sent      map[uint16]uint32          // ordered messages, by stream
	delivered map[uint16]uint32
	// blind is for a receiver that tells neither Seq nor Unordered.
	blind bool
}

// issue makes one message.
func (l *ledger) issue(stream uint16, unordered bool, size int) foreign.Message {
	// No two bytes of it are equal, so the wrong byte order shows.
	const firstPPID = 0x8a4b0100
	if l.due == nil {
		l.due, l.sent, l.delivered = map[uint32]foreign.Receipt{}, map[uint16]uint32{}, map[uint16]uint32{}
	}
	l.issued++
	m := foreign.Message{Stream: stream, PPID: firstPPID + l.issued, Unordered: unordered, Size: size, Seed: l.issued}
	want := foreign.Receipt{Stream: stream, PPID: m.PPID, Unordered: unordered, Size: size, Hash: foreign.Hash(m.Bytes())}
	if !unordered {
		want.Seq = l.sent[stream]
		l.sent[stream]++
	}
	l.due[m.PPID] = want
	return m
}

// renumber expects the streams, or all if none is named, to start over. Nothing
// may be due on them.
func (l *ledger) renumber(streams ...uint16) {
	for stream := range l.sent {
		if len(streams) == 0 || slices.Contains(streams, stream) {
			l.sent[stream], l.delivered[stream] = 0, 0
		}
	}
}

// spread makes a message of each size, every third unordered, on a few dozen
// streams from all over the default range.
func (l *ledger) spread(sizes []int) []foreign.Message {
	const streams, spacing = 34, 31
	messages := make([]foreign.Message, len(sizes))
	for i, size := range sizes {
		messages[i] = l.issue(uint16(i%streams*spacing), i%3 == 2, size)
	}
	return messages
}

// settle takes receipts until every message has arrived once, unchanged, and
// in its stream's order.
func (l *ledger) settle(next func() (foreign.Receipt, error)) error {
	for len(l.due) > 0 {
		got, err := next()
		if err != nil {
			return fmt.Errorf("with %d of %d messages still due: %w", len(l.due), l.issued, err)
		}
		want, ok := l.due[got.PPID]
		if l.blind {
			got.Seq, got.Unordered = want.Seq, want.Unordered
		}
		switch {
		case !ok:
			return fmt.Errorf("got %+v, which is a duplicate or was never sent", got)
		case got != want:
			return fmt.Errorf("got %+v, want %+v", got, want)
		case !got.Unordered && got.Seq != l.delivered[got.Stream]:
			return fmt.Errorf("got %+v ahead of number %d in its stream", got, l.delivered[got.Stream])
		case !got.Unordered:
			l.delivered[got.Stream]++
		}
		delete(l.due, got.PPID)
	}
	return nil
}

// randomSizes returns the same n sizes from 1 to limit on every run.
func randomSizes(n, limit int) []int {
	random := rand.New(rand.NewPCG(uint64(n), uint64(limit)))
	sizes := make([]int, n)
	for i := range sizes {
		sizes[i] = 1 + random.IntN(limit)
	}
	return sizes
}

func (c *call) write(messages ...foreign.Message) error {
	for _, m := range messages {
		info := sctp.SendInfo{Stream: m.Stream, PPID: m.PPID, Unordered: m.Unordered, Reliability: reliabilityOf(m.Policy)}
		if _, err := c.conn.WriteMsg(m.Bytes(), info); err != nil {
			return fmt.Errorf("writing %+v: %w", m, err)
		}
	}
	return nil
}

func reliabilityOf(p foreign.Policy) (r sctp.Reliability) {
	switch p.Kind {
	case foreign.Reliable:
	case foreign.Retransmissions:
		r = sctp.MaxRetransmits(int(p.Limit))
	case foreign.Milliseconds:
		r = sctp.Lifetime(time.Duration(p.Limit) * time.Millisecond)
	}
	return r
}

func (c *call) read() (foreign.Receipt, error) {
	b, info, err := c.conn.ReadWholeMsg(largestMessage)
	return foreign.Receipt{
		Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered, Seq: info.Seq,
		Size: len(b), Hash: foreign.Hash(b),
	}, err
}

func (c *call) weReceiveAll() error { return explain("we read", c.ourLedger.settle(c.read)) }

func (c *call) peerReceivesAll() error {
	return explain("the peer read", c.peerLedger.settle(c.peer.Receive))
}

// exchange sends messages of the given sizes both ways at once, and checks
// them on both sides.
func (c *call) exchange(t *testing.T, sizes ...int) {
	t.Helper()
	ours, theirs := c.peerLedger.spread(sizes), c.ourLedger.spread(sizes)
	must(t, together(
		func() error { return c.write(ours...) },
		func() error { return c.peer.Send(theirs...) },
		c.weReceiveAll,
		c.peerReceivesAll,
	))
}

func together(jobs ...func() error) error {
	errs := make([]error, len(jobs))
	var running sync.WaitGroup
	for i, job := range jobs {
		running.Go(func() { errs[i] = job() })
	}
	running.Wait()
	return errors.Join(errs...)
}

func explain(doing string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", doing, err)
}
