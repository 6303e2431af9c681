package topology

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Topology is a view of the namespace of the thread that opened it.
type Topology struct {
	news     news
	follower sync.WaitGroup
	latest   atomic.Pointer[Snapshot]
	changed  func(*Snapshot)

	mu sync.Mutex
	// kernel is nil after Close. A closed handle would ask in any thread's namespace.
	kernel *netlink.Handle
	// outdated says that latest must be read again.
	outdated bool
	routes   routeCache
}

// Open calls changed with the first Snapshot and with each later one, one at a time.
func Open(changed func(*Snapshot)) (*Topology, error) {
	kernel, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	news, err := subscribe()
	if err != nil {
		kernel.Close()
		return nil, fmt.Errorf("watch the host's interfaces: %w", err)
	}
	t := &Topology{news: news, kernel: kernel, changed: changed, outdated: true}
	err = t.catchUpLocked()
	if err != nil {
		t.Close()
		return nil, err
	}
	t.follower.Go(func() {
		for news.await() {
			t.Current()
		}
	})
	return t, nil
}

// Close leaves the last Snapshot in place, and no routes.
func (t *Topology) Close() {
	_ = t.news.Close() // It fails only when repeated.
	t.follower.Wait()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kernel.Close()
	t.kernel = nil
}

// Latest takes no lock and no system call, but may be a moment behind.
func (t *Topology) Latest() *Snapshot { return t.latest.Load() }

// Current has every change that the kernel has announced.
func (t *Topology) Current() *Snapshot { return t.snapshot(false) }

// Reread asks the kernel, which announces some changes only a moment after it has made them.
func (t *Topology) Reread() *Snapshot { return t.snapshot(true) }

func (t *Topology) snapshot(reread bool) *Snapshot {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.outdated = t.outdated || reread
	_ = t.catchUpLocked() // The last snapshot serves until the next attempt.
	return t.Latest()
}

func (t *Topology) catchUpLocked() error {
	changes := t.news.take()
	t.outdated = t.outdated || changes.interfaces
	if changes.routes || t.outdated {
		t.routes.clear()
	}
	if !t.outdated || t.kernel == nil {
		return nil
	}
	s, err := readSnapshot(t.kernel)
	if err != nil {
		return err
	}
	t.outdated = false
	t.latest.Store(s)
	t.changed(s)
	return nil
}
