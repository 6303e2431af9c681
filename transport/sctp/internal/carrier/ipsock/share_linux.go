package ipsock

import (
	"fmt"
	"hash/maphash"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// share divides the socket's one send buffer between peers.
//
// A packet counts against the buffer until its interface has sent it. That takes
// long on a slow link, and seconds while the host looks for a dead neighbour. Left
// alone, such packets fill the buffer and stop all others.
//
// Up to a low mark anybody may send, and the buffer's level is read only when what
// was sent could have reached the mark. Above it, the level is read around each
// send, so that a peer owes what has stayed. One whose packets pass at once owes
// nothing. One that has answered may owe a part of the room that is left, and any
// other a single packet.
type share struct {
	conn Conn
	raw  syscall.RawConn
	// size is that of the buffer. Like all amounts here, it includes the kernel's overhead.
	size, mark int
	answered   peerSet

	// unchecked is how much may be sent before the level is read again.
	unchecked atomic.Int64

	mu     sync.Mutex
	ledger ledger
	// pollerMu is held by the one waiter that the poller serves. Go would make others
	// queue behind it, and in no fair order.
	pollerMu sync.Mutex
}

func (s *share) init(fd int, conn Conn, raw syscall.RawConn) error {
	before, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF)
	if err != nil {
		return fmt.Errorf("get SO_SNDBUF: %w", err)
	}
	// What is added is a reserve, so queues grow no longer than they would have.
	// Linux caps the request at net.core.wmem_max, and then doubles it.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, min(4*before, 1<<29))
	s.size, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF)
	if err != nil {
		return fmt.Errorf("get SO_SNDBUF: %w", err)
	}
	// A size above the cap was forced by a privileged user, who can force it again.
	if s.size < before && unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, before/2) == nil {
		s.size = before
	}
	s.conn, s.raw, s.mark = conn, raw, min(before/2, s.size/4)
	return nil
}

// costOf estimates what the kernel counts for a packet, whose memory it rounds up.
func costOf(size int) int { return size + size/4 + 768 }

// level returns how much of the send buffer is in use. A host that does not tell
// seems to have an empty one, and still refuses a send when it is full.
func level(fd int) int {
	n, _ := unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
	return int(n)
}

// hasPlenty reports whether anybody may send, and then counts cost as sent.
func (s *share) hasPlenty(fd, cost int) bool {
	if s.unchecked.Add(-int64(cost)) >= 0 {
		return true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ledger.settle(time.Now(), level(fd))
	room := s.mark - s.ledger.level
	s.unchecked.Store(int64(room - cost))
	return room > 0
}

// ration calls send if peer may send a packet now, with the room that it may take
// if that is more. It returns what send does, or else false.
func (s *share) ration(fd int, peer netip.Addr, send func(room int) bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, answered := time.Now(), s.answered.has(peer)
	s.ledger.settle(now, level(fd))
	room, allowed := s.roomFor(s.ledger.level, s.ledger.debts[peer].amount, answered)
	if !allowed {
		s.ledger.refuse(now, peer)
		return false
	}
	sent := send(room)
	s.ledger.charge(now, level(fd), peer, answered)
	return sent
}

// roomFor keeps the last quarter of the buffer for peers that have answered, and
// half of that for those of them that owe nothing.
func (s *share) roomFor(level, debt int, answered bool) (room int, allowed bool) {
	if !answered {
		return 0, debt == 0 && level < s.size*3/4
	}
	room = min((s.size*7/8-level)/4, s.mark) - debt
	return room, room > 0 || debt == 0
}

// wait returns when it is worth trying again, which has been in vain so many times.
func (s *share) wait(peer netip.Addr, tries int) {
	if !s.answered.has(peer) {
		// There may be thousands, which must not all wake for each packet that leaves.
		time.Sleep(time.Millisecond << min(tries-1, 6))
		return
	}
	pause := time.Millisecond << min(tries-1, 3)
	if !s.pollerMu.TryLock() {
		time.Sleep(pause)
		return
	}
	defer s.pollerMu.Unlock()
	s.mu.Lock()
	seen := s.ledger.level
	s.mu.Unlock()
	// Linux tells of each packet that leaves, but only while the buffer is under half
	// full. The deadline covers the rest. The next send finds a closed socket.
	_ = s.conn.SetWriteDeadline(time.Now().Add(pause))
	// The level misleads if the user has shrunk the buffer, or the host does not tell it.
	// So once it has led to a try in vain, it counts only after an event.
	mayReturn := tries == 1
	_ = s.raw.Write(func(fd uintptr) bool {
		now := level(int(fd))
		done := mayReturn && (now < seen || now < s.mark)
		mayReturn = true
		return done
	})
}

// peerSet remembers recent peers in fixed space, without a lock. One that another
// has displaced comes back with its next answer.
type peerSet [4096]atomic.Uint32

var peerSeed = maphash.MakeSeed()

func (s *peerSet) slot(peer netip.Addr) (slot *atomic.Uint32, mark uint32) {
	hash := maphash.Comparable(peerSeed, peer.As16())
	return &s[hash%uint64(len(s))], uint32(hash>>32) | 1
}

func (s *peerSet) add(peer netip.Addr) {
	slot, mark := s.slot(peer)
	if slot.Load() != mark {
		slot.Store(mark)
	}
}

func (s *peerSet) has(peer netip.Addr) bool {
	slot, mark := s.slot(peer)
	return slot.Load() == mark
}
