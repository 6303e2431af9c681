package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

var errBenchCutShort = errors.New("the peer shut down during the run")

// benchLoad is the traffic of one run of bench.
type benchLoad struct {
	benchOptions
	conn *sctpnet.Conn
	// sent counts the bytes written, or with latency those echoed.
	sent       atomic.Int64
	roundTrips histogram
	// abandonedBefore is the association's count from the warm-up.
	abandonedBefore uint64
}

func newBenchLoad(conn *sctpnet.Conn, o benchOptions) *benchLoad {
	status := conn.Status()
	return &benchLoad{benchOptions: o, conn: conn, abandonedBefore: status.AbandonedUnsent + status.AbandonedSent}
}

// run sends until ctx ends, and returns nil once the peer has everything.
func (l *benchLoad) run(ctx context.Context) error {
	send := l.flood
	if l.latency {
		send = l.ping
	}
	err := send(ctx)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, sctp.ErrShutdown) {
		return errBenchCutShort
	}
	return err
}

func (l *benchLoad) flood(ctx context.Context) error {
	message := make([]byte, l.size)
	for stream, last := uint16(0), false; !last; stream = (stream + 1) % l.streams {
		last = ctx.Err() != nil
		info := l.sendInfo(stream)
		// The last acknowledgement stops the clock, so it must not be delayed.
		info.SACKImmediately = last
		if _, err := l.conn.WriteMsg(message, info); err != nil {
			return err
		}
		l.sent.Add(int64(l.size))
	}
	// An association that fails has an empty buffer too, but Shutdown then says so.
	for l.conn.Status().Unacknowledged > 0 {
		time.Sleep(100 * time.Microsecond)
	}
	return nil
}

func (l *benchLoad) ping(ctx context.Context) error {
	random := rand.NewChaCha8([32]byte{})
	// One byte to spare shows a reply that is too long.
	message, reply := make([]byte, l.size), make([]byte, l.size+1)
	for stream := uint16(0); ctx.Err() == nil; stream = (stream + 1) % l.streams {
		_, _ = random.Read(message) // cannot fail
		start := time.Now()
		if _, err := l.conn.WriteMsg(message, sctp.SendInfo{Stream: stream}); err != nil {
			return err
		}
		n, err := io.ReadAtLeast(l.conn, reply, l.size)
		if err != nil {
			return err
		}
		l.roundTrips.add(time.Since(start))
		if !bytes.Equal(reply[:n], message) {
			return errors.New("the reply is not the message sent; --latency needs a peer that echoes")
		}
		l.sent.Add(int64(l.size))
	}
	return nil
}

// benchReading is a load's counters at one moment.
type benchReading struct {
	time time.Time
	// bytes is at most what the peer has acknowledged, and exact when that is
	// everything: the send buffer's use includes its bookkeeping.
	bytes          int64
	unacknowledged int
	// closed says that the send buffer may have been emptied by a failure.
	closed          bool
	retransmissions uint64
	abandoned       uint64
	smoothedRTT     time.Duration
}

func (l *benchLoad) read() benchReading {
	// In this order, a write in between counts as unacknowledged but not as sent.
	sent := l.sent.Load()
	status := l.conn.Status()
	r := benchReading{
		time: time.Now(), bytes: sent, unacknowledged: status.Unacknowledged,
		closed: status.State == sctp.StateClosed, retransmissions: status.Retransmissions,
		abandoned: status.AbandonedUnsent + status.AbandonedSent - l.abandonedBefore,
	}
	if !l.latency {
		r.bytes = max(sent-int64(status.Unacknowledged)-int64(r.abandoned)*int64(l.size), 0)
	}
	for _, path := range status.Paths {
		if path.Primary {
			r.smoothedRTT = path.RTT
		}
	}
	return r
}

func (l *benchLoad) stalled(now benchReading) error {
	if l.latency && now.unacknowledged == 0 {
		return fmt.Errorf("no echo in %v; --latency needs a peer such as 'sctptun listen --echo'", l.timeout)
	}
	return fmt.Errorf("nothing was acknowledged for %v", l.timeout)
}
