package local

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// spareDescriptors is what a new name must leave free, so that links can be made and proved.
const spareDescriptors = 16

// relieve closes the oldest link of one direction if err says that the process is out
// of descriptors, and reports whether it has. The rosters' limits cannot prevent that,
// since names, other stacks and the program itself draw on the same supply.
func (x *Exchange) relieve(err error) bool {
	if !errors.Is(err, unix.EMFILE) {
		return false
	}
	if x.inbound.len() > x.outbound.len() {
		return x.inbound.evict()
	}
	return x.outbound.evict()
}

// descriptor calls open until it has no more need of room, or none can be made.
func (x *Exchange) descriptor(open func() (int, error)) (int, error) {
	for {
		fd, err := open()
		if !x.relieve(err) {
			return fd, err
		}
	}
}

func (x *Exchange) unixSocket() (int, error) {
	return x.descriptor(func() (int, error) { return x.config.Socket(unix.AF_UNIX, unix.SOCK_SEQPACKET) })
}

// ensureSpares counts free descriptors by making copies of fd.
func (x *Exchange) ensureSpares(fd int) error {
	var spares []int
	defer func() {
		for _, spare := range spares {
			_ = unix.Close(spare) // It was never used.
		}
	}()
	for range spareDescriptors {
		spare, err := x.descriptor(func() (int, error) { return unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0) })
		if err != nil {
			return fmt.Errorf("keep descriptors for links: %w", err)
		}
		spares = append(spares, spare)
	}
	return nil
}
