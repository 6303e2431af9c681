package core

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// replyLimit keeps forged packets from turning the stack on the host that they
// name. One limit for all addresses would let any flood shut out every new peer.
type replyLimit struct {
	interval time.Duration // between replies, or 0 for no limit
	seed     maphash.Seed
	// paidUpAt is when the addresses of each bucket will have their whole
	// allowance again.
	paidUpAt [1024]atomic.Int64
}

func (l *replyLimit) init(perSecond int) {
	l.seed = maphash.MakeSeed()
	if perSecond > 0 {
		l.interval = time.Second / time.Duration(perSecond)
	}
}

func (l *replyLimit) allow(now mono.Time, to netip.Addr) bool {
	if to.Is6() {
		to = netip.PrefixFrom(to, 64).Masked().Addr()
	}
	bucket := &l.paidUpAt[maphash.Comparable(l.seed, to)%uint64(len(l.paidUpAt))]
	for {
		old := bucket.Load()
		next := max(mono.Time(old), now).Add(l.interval)
		if next.Sub(now) > time.Second {
			return false
		}
		if bucket.CompareAndSwap(old, int64(next)) {
			return true
		}
	}
}
