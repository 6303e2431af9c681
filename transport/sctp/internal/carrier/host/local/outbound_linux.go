package local

import (
	"crypto/rand"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// A backlog holds what the kernel has no room for, since a loss would cost the
	// association far more. Beyond these sizes frames are lost after all.
	maxLinkBacklog  = 4 << 20
	maxTotalBacklog = 32 << 20
	// Beyond markAbove a link acts as a congested router, so that the sender slows down in time.
	markAbove = 256 << 10
	// flushTimeout is how long a backlog may outlive its port.
	flushTimeout = time.Second
)

var errBacklogFull = errors.New("the receiver does not keep up")

// outboundLink never makes its sender wait, so a receiver that is slow or stopped
// delays only itself.
type outboundLink struct {
	exchange *Exchange
	socket   *socket
	token    token
	// settled is closed by settle, once the receiver needs no answer about the token,
	// or has let proofWait pass.
	settled chan struct{}
	settle  func()

	mu sync.Mutex
	// A goroutine runs flush for as long as backlog is not empty.
	backlog []frame
	bytes   int
	retired bool
}

// send passes a frame to the holder of pair.To, or to our own stack if there is none.
// It reports whether the frame has left. It needs b only for its batch.
func (x *Exchange) send(b *buffer, pair Pair, f frame) bool {
	x.mu.RLock()
	fromUs, toUs := x.ports[pair.From.Port()].holds(pair.From), x.ports[pair.To.Port()].holds(pair.To)
	x.mu.RUnlock()
	if !fromUs && !toUs {
		return false
	}
	x.observe(pair, fromUs, f)
	if toUs {
		return x.deliver(b, pair, f)
	}
	if link := x.outboundLink(pair); link != nil && !f.startsHandshake() {
		err := link.send(f)
		if err == nil || errors.Is(err, errBacklogFull) {
			return err == nil
		}
	}
	link, err := x.open(pair)
	if errors.Is(err, errNoHolder) {
		x.refuse(b, pair, f)
		return true
	}
	return err == nil && link.send(f) == nil
}

func (x *Exchange) outboundLink(pair Pair) *outboundLink {
	x.mu.RLock()
	defer x.mu.RUnlock()
	if p := x.ports[pair.From.Port()]; p != nil {
		return p.outbound[pair]
	}
	return nil
}

// open makes a link, which takes the place of any other between the same ends.
func (x *Exchange) open(pair Pair) (*outboundLink, error) {
	s, err := x.dial(pair.To)
	if err != nil {
		return nil, err
	}
	link := &outboundLink{exchange: x, socket: s, settled: make(chan struct{})}
	link.settle = sync.OnceFunc(func() { close(link.settled) })
	_, _ = rand.Read(link.token[:]) // It never fails.

	// The lock keeps the receiver's query waiting until the token can be found.
	x.mu.Lock()
	defer x.mu.Unlock()
	p := x.ports[pair.From.Port()]
	err = net.ErrClosed
	if p.holds(pair.From) {
		err = s.send(greeting{kindOffer, pair, link.token}.encode(), false)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	if earlier := p.outbound[pair]; earlier != nil {
		earlier.retire()
	}
	p.outbound[pair] = link
	leave := x.outbound.add(s)
	x.goroutines.Go(func() {
		defer leave()
		x.watch(p, pair, link)
	})
	return link, nil
}

// watch removes a link when either end closes it. A receiver has nothing else to say.
func (x *Exchange) watch(p *port, pair Pair, link *outboundLink) {
	defer time.AfterFunc(x.proofWait, link.settle).Stop()
	_, err := link.socket.receive(0)
	link.socket.close()
	link.retire()
	if !errors.Is(err, os.ErrClosed) {
		link.settle()
	}
	// If we have closed it, the receiver can still read its frames once it has the proof.
	<-link.settled
	x.mu.Lock()
	defer x.mu.Unlock()
	if p.outbound[pair] == link {
		delete(p.outbound, pair)
	}
}

func (l *outboundLink) send(f frame) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.retired {
		return net.ErrClosed
	}
	if len(l.backlog) == 0 {
		err := l.socket.send(f, false)
		if !errors.Is(err, unix.EAGAIN) {
			return err
		}
	}
	if l.bytes+cost(f) > maxLinkBacklog || l.exchange.backlogged.Load()+int64(cost(f)) > maxTotalBacklog {
		return errBacklogFull
	}
	if l.bytes > markAbove {
		f.mark()
	}
	l.chargeLocked(cost(f))
	l.backlog = append(l.backlog, slices.Clone(f))
	if len(l.backlog) == 1 {
		l.exchange.goroutines.Go(l.flush)
	}
	return nil
}

// cost includes the bookkeeping, which outweighs a small frame.
func cost(f frame) int { return len(f) + 64 }

func (l *outboundLink) chargeLocked(bytes int) {
	l.bytes += bytes
	l.exchange.backlogged.Add(int64(bytes))
}

func (l *outboundLink) flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error
	for err == nil && len(l.backlog) > 0 {
		f := l.backlog[0]
		l.mu.Unlock()
		err = l.socket.send(f, true)
		l.mu.Lock()
		l.backlog[0], l.backlog = nil, l.backlog[1:]
		l.chargeLocked(-cost(f))
	}
	l.backlog = nil
	l.chargeLocked(-l.bytes)
	if err != nil || l.retired {
		l.socket.close()
	}
}

// retire takes no more frames, and closes the link once its backlog has left.
func (l *outboundLink) retire() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.retired = true
	if len(l.backlog) == 0 {
		l.socket.close()
		return
	}
	_ = l.socket.file.SetWriteDeadline(time.Now().Add(flushTimeout)) // If it is closed, flush ends too.
}
