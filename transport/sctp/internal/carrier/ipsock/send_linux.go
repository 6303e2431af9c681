package ipsock

import (
	"errors"
	"net/netip"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// Header is what the packets of a batch have in common.
type Header struct {
	// Source is left to the host if it is invalid.
	Source, Peer netip.Addr
	// Port is the peer's UDP port, and 0 on a raw socket.
	Port uint16
	// NIC, unless 0, is the index of the interface to leave by.
	NIC carrier.NIC
	// TTL is also the hop limit. Without HasTTL the socket's own applies.
	TTL    int
	HasTTL bool
	// TOS is also the traffic class, and has no ECN bits set. If it is 0, packets that
	// are not markable have the socket's own.
	TOS int
	// AnySource lets the host choose another source if it no longer has Source.
	AnySource bool
}

// Batch is a [carrier.Batch] whose Way is its peer.
type Batch struct {
	Buffer
	socket *Socket
	header Header

	// next is the first packet that the host has neither taken nor refused.
	next   int
	tries  int // since the host last took a packet
	result carrier.Result
	// reachable says that one of the packets on offer is.
	reachable bool

	addressing addressing
	messages   [maxPackets]message
	vectors    [maxPackets]unix.Iovec
	// offerFunc is the method offer, bound once so that no send allocates.
	offerFunc func(fd uintptr)
}

var _ carrier.Batch = (*Batch)(nil)

var batches = sync.Pool{New: func() any {
	b := new(Batch)
	b.offerFunc = b.offer
	return b
}}

// NewBatch returns an empty batch. The socket must have the family of h.Peer.
func (s *Socket) NewBatch(h Header) *Batch {
	b := batches.Get().(*Batch)
	b.socket, b.header = s, h
	return b
}

// Release implements [carrier.Batch].
func (b *Batch) Release() {
	b.Reset()
	b.socket, b.next, b.tries = nil, 0, 0
	batches.Put(b)
}

// Send implements [carrier.Batch]. It never calls the Receiver. A packet that is too
// large for its interface is refused, and reported as [carrier.TooBig].
func (b *Batch) Send(wait bool) carrier.Result {
	b.result = carrier.Result{}
	if wait && b.tries > 0 {
		b.socket.share.wait(b.header.Peer, b.tries)
	}
	before := b.next
	// RawConn.Write would make this wait for any other peer's batch that is waiting.
	closed := b.socket.raw.Control(b.offerFunc)
	if closed != nil {
		b.refuseUpTo(b.count)
	}
	if b.next > before {
		b.tries = 0
	}
	b.tries++
	b.result.Full = b.next < b.count
	return b.result
}

// offer sends as much as the peer's share of the send buffer allows.
func (b *Batch) offer(descriptor uintptr) {
	fd, share := int(descriptor), &b.socket.share
	b.address()
	cost := 0
	b.reachable = false
	for _, p := range b.packets[b.next:b.count] {
		cost += costOf(p.Size)
		b.reachable = b.reachable || p.Reachable
	}
	if b.reachable {
		share.answered.add(b.header.Peer)
	}
	if share.hasPlenty(fd, cost) {
		b.sendUpTo(fd, b.count)
		return
	}
	for more := true; more && b.next < b.count; {
		more = share.ration(fd, b.header.Peer, func(room int) bool { return b.sendUpTo(fd, b.fitting(room)) })
	}
}

func (b *Batch) address() {
	b.addressing.set(b.socket.kind, &b.header)
	for i := b.next; i < b.count; i++ {
		b.addressing.apply(&b.messages[i], &b.vectors[i], b.Bytes(i), b.packets[i].Markable)
	}
}

// fitting returns the end of the packets that fit in room, but at least of one.
func (b *Batch) fitting(room int) (end int) {
	for end = b.next; end < b.count; end++ {
		room -= costOf(b.packets[end].Size)
		if room < 0 {
			break
		}
	}
	return max(end, b.next+1)
}

// sendUpTo returns false if the send buffer is full before packet end.
func (b *Batch) sendUpTo(fd, end int) bool {
	for b.next < end {
		first, runEnd := b.packets[b.next], b.next+1
		for runEnd < end && b.packets[runEnd].FragmentAt == first.FragmentAt && b.packets[runEnd].MayFragment == first.MayFragment {
			runEnd++
		}
		if first.FragmentAt != 0 || first.MayFragment {
			b.sendFragmented(fd, runEnd, first.FragmentAt)
		} else {
			b.sendWhole(fd, runEnd)
		}
		if b.next < runEnd {
			return false
		}
	}
	return true
}

func (b *Batch) sendWhole(fd, end int) {
	b.socket.dfMu.RLock()
	defer b.socket.dfMu.RUnlock()
	b.sendRun(fd, end)
}

// sendRun stops early only if the send buffer is full.
func (b *Batch) sendRun(fd, end int) {
	for b.next < end {
		err := b.transmit(fd, end)
		if b.next == end || errors.Is(err, unix.EAGAIN) {
			return
		}
		// After one packet has gone, sendmmsg does not say why it stopped.
		if err == nil || mayBeICMP(err) {
			err = b.retry(fd)
		}
		switch {
		case err == nil:
		case errors.Is(err, unix.EAGAIN):
			return
		case b.header.AnySource && b.header.Source.IsValid() && b.socket.hasLost(fd, &b.header):
			// Behind NAT another source does as well. Elsewhere it draws an ABORT, so no
			// passing error may lead here.
			b.header.Source = netip.Addr{}
			b.address()
		default:
			b.refuseUpTo(b.next + 1)
			b.result.Stale = b.result.Stale || isRouteError(err)
		}
	}
}

func (b *Batch) refuseUpTo(end int) {
	b.result.Refused += end - b.next
	b.next = end
}

func (b *Batch) transmit(fd, end int) error {
	flags := 0
	if b.reachable {
		flags = unix.MSG_CONFIRM // which spares the host a neighbour probe
	}
	n, err := transfer(unix.SYS_SENDMMSG, fd, b.messages[b.next:end], flags)
	b.next += n
	b.result.Sent += n
	return err
}

// retry sends the next packet alone, to learn whether a failure was its own.
func (b *Batch) retry(fd int) error {
	q, h := &b.socket.errors, &b.header
	mtu, err := q.retry(fd, func() error { return b.transmit(fd, b.next+1) })
	if mtu > 0 {
		q.add(carrier.Report{Kind: carrier.TooBig, Local: h.Source, Peer: h.Peer, Via: carrier.Via{Port: h.Port}, Quote: b.Bytes(b.next), MTU: mtu})
	}
	return err
}

func isRouteError(err error) bool {
	errno, _ := err.(unix.Errno) //nolint:errorlint // transfer does not wrap
	switch errno {
	case unix.ENETUNREACH, unix.EHOSTUNREACH, unix.ENETDOWN, unix.ENODEV, unix.EADDRNOTAVAIL, unix.EINVAL:
		return true
	}
	return false
}
