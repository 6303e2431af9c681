package sctpudp

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/buffer"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
)

const (
	queueLength = 4 * batchSize
	// stallTimeout is how long a full queue holds up its callers before packets
	// are dropped. The reader is one of them, and the peer may be waiting for it.
	stallTimeout = 100 * time.Millisecond
)

// sender writes to the socket from one goroutine, so that the packets which
// gather during one system call share the next.
type sender struct {
	socket  socket
	stats   *mib.Counters
	queue   chan queued
	stalled atomic.Bool
	writer  sync.WaitGroup
}

type queued struct {
	datagram
	view *buffer.View // holds the payload
}

func startSender(socket socket) *sender {
	s := &sender{socket: socket, queue: make(chan queued, queueLength)}
	s.writer.Go(s.write)
	return s
}

func (s *sender) Send(to netip.Addr, via carrier.Via, header, chunks []byte) bool {
	view := buffer.NewViewSize(len(header) + len(chunks))
	payload := view.AsSlice()
	copy(payload[copy(payload, header):], chunks)
	q := queued{datagram{netip.AddrPortFrom(to, via.Port), via.Local, payload}, view}
	select {
	case s.queue <- q:
		return true
	default:
	}
	if !s.stalled.Load() {
		select {
		case s.queue <- q:
			return true
		case <-time.After(stallTimeout):
			s.stalled.Store(true)
		}
	}
	view.Release()
	return false
}

func (s *sender) write() {
	var (
		batch [batchSize]datagram
		views [batchSize]*buffer.View
	)
	for first := range s.queue {
		n := 1 + min(len(s.queue), batchSize-1)
		batch[0], views[0] = first.datagram, first.view
		for i := 1; i < n; i++ {
			next := <-s.queue
			batch[i], views[i] = next.datagram, next.view
		}
		mib.Add(&s.stats.SendErrors, s.socket.write(batch[:n]))
		s.stalled.Store(false)
		for _, view := range views[:n] {
			view.Release()
		}
	}
}

// stop returns once the queue is written. Send must not be called any more.
func (s *sender) stop() {
	close(s.queue)
	s.writer.Wait()
}
