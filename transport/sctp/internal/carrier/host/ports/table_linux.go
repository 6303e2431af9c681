package ports

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/namespace"
)

// Table is one stack's view of the reservations.
//
// A reservation is a lock on one byte of the file that stands for the namespace. Every
// process can open that file, the kernel drops the locks of one that dies, and a single
// call finds any address of a port, which a wildcard needs and socket names cannot
// offer. The file is read-only, so all locks are shared: a stack sets its own, and then
// looks for a rival's. Of two that race, the later one must see the earlier.
type Table struct{ file *os.File }

// The offset of a lock is its IP version, then its port, then its address in addrBits.
// Every release must agree on this.
const addrBits = 44

// A second lock, this much further on, says that the holder hears other hosts.
const exposedOffset = 1 << (addrBits + 17)

// span is a range of bytes.
type span struct{ start, length int64 }

func (s span) exposed() span { return span{s.start + exposedOffset, s.length} }

// OpenTable uses the namespace of the calling thread.
func OpenTable() (*Table, error) {
	file, err := os.Open(namespace.Path)
	if err != nil {
		return nil, err
	}
	return &Table{file}, nil
}

// Close frees every reservation.
func (t *Table) Close() {
	// A child process shares the locks between its fork and its exec.
	t.unlock(span{})
	_ = t.file.Close() // It was only read.
}

// Reserve fails with carrier.ErrPortInUse if another stack has the same address and
// port, or if either of them is the wildcard. A stack's own never conflict.
func (t *Table) Reserve(local netip.AddrPort) error {
	// Two that race may both see the other, step back, and try again.
	const attempts, longestPause = 8, 200 * time.Microsecond
	for range attempts {
		err := t.CheckFree(local)
		if err != nil {
			return err
		}
		_, err = t.control(unix.F_OFD_SETLK, unix.F_RDLCK, spanOf(local))
		if err != nil {
			return err
		}
		if t.CheckFree(local) == nil {
			return nil
		}
		t.Release(local)
		time.Sleep(rand.N(longestPause))
	}
	return carrier.ErrPortInUse
}

// Expose says that this stack takes the packets of other hosts for a reservation.
func (t *Table) Expose(local netip.AddrPort) error {
	_, err := t.control(unix.F_OFD_SETLK, unix.F_RDLCK, spanOf(local).exposed())
	return err
}

// Release undoes Reserve and Expose.
func (t *Table) Release(local netip.AddrPort) {
	t.unlock(spanOf(local).exposed())
	t.unlock(spanOf(local))
}

func (t *Table) unlock(s span) {
	_, _ = t.control(unix.F_OFD_SETLK, unix.F_UNLCK, s) // It fails only after Close.
}

// CheckFree returns carrier.ErrPortInUse if another stack's reservation overlaps local.
func (t *Table) CheckFree(local netip.AddrPort) error {
	wildcard := wildcardSpan(local)
	rivals := []span{wildcard, spanOf(local)}
	if local.Addr().IsUnspecified() {
		rivals = []span{{wildcard.start, 1 << addrBits}}
	}
	return t.checkUnlocked(rivals...)
}

// CheckUnexposed returns carrier.ErrPortInUse if another stack takes the packets of other
// hosts for local, which is no wildcard.
func (t *Table) CheckUnexposed(local netip.AddrPort) error {
	return t.checkUnlocked(wildcardSpan(local).exposed(), spanOf(local).exposed())
}

func (t *Table) checkUnlocked(spans ...span) error {
	for _, s := range spans {
		found, err := t.control(unix.F_OFD_GETLK, unix.F_WRLCK, s)
		if err != nil {
			return err
		}
		if found != unix.F_UNLCK {
			return carrier.ErrPortInUse
		}
	}
	return nil
}

func (t *Table) control(command int, kind int16, s span) (found int16, _ error) {
	lock := unix.Flock_t{Type: kind, Whence: io.SeekStart, Start: s.start, Len: s.length}
	raw, err := t.file.SyscallConn()
	var lockErr error
	if err == nil {
		err = raw.Control(func(fd uintptr) { lockErr = unix.FcntlFlock(fd, command, &lock) })
	}
	err = errors.Join(err, lockErr)
	if err != nil {
		return 0, fmt.Errorf("%w: lock %s: %w", carrier.ErrNoResources, namespace.Path, err)
	}
	return lock.Type, nil
}

func wildcardSpan(local netip.AddrPort) span {
	index := int64(local.Port())
	if local.Addr().Is6() {
		index |= 1 << 16
	}
	return span{index << addrBits, 1}
}

func spanOf(local netip.AddrPort) span {
	s, addr := wildcardSpan(local), local.Addr()
	switch {
	case addr.IsUnspecified():
	case addr.Is4():
		s.start += int64(binary.BigEndian.Uint32(addr.AsSlice()))
	default:
		// Two addresses with one hash would only be kept from sharing a port.
		sum := sha256.Sum256(addr.AsSlice())
		s.start += int64(binary.BigEndian.Uint64(sum[:])>>(64-addrBits)) | 1
	}
	return s
}
