package local

import (
	"errors"
	"io"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// socket is a non-blocking SOCK_SEQPACKET socket in the runtime's poller.
type socket struct {
	file *os.File
	raw  syscall.RawConn
}

func newSocket(fd int) *socket {
	file := os.NewFile(uintptr(fd), "local SCTP")
	raw, _ := file.SyscallConn() // It fails only for a nil file.
	return &socket{file, raw}
}

// close may be repeated, and wakes every call that waits.
func (s *socket) close() { _ = s.file.Close() }

func (s *socket) accept() (accepted *socket, err error) {
	closed := s.raw.Read(func(fd uintptr) bool {
		// unix.Accept4 would go on to parse an address that nobody needs.
		conn, _, errno := unix.Syscall6(unix.SYS_ACCEPT4, fd, 0, 0, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0, 0)
		if errno == 0 {
			accepted = newSocket(int(conn))
		} else if errno != unix.EAGAIN {
			err = errno
		}
		return errno != unix.EAGAIN
	})
	if closed != nil {
		return nil, os.ErrClosed
	}
	return accepted, err
}

// send fails with EAGAIN if there is no room, unless it may wait.
func (s *socket) send(message []byte, wait bool) (err error) {
	closed := s.raw.Write(func(fd uintptr) bool {
		err = unix.Send(int(fd), message, unix.MSG_NOSIGNAL)
		return !wait || !errors.Is(err, unix.EAGAIN)
	})
	if closed != nil {
		return closed
	}
	return err
}

// receive returns a message of up to size bytes. One that is longer has one byte more.
func (s *socket) receive(size int) ([]byte, error) {
	buf := make([]byte, size+1)
	n, err := s.file.Read(buf)
	return buf[:n], err
}

// receiveFrame holds no buffer while it waits, since most links are idle.
func (s *socket) receiveFrame() (b *buffer, f frame, err error) {
	var n int
	closed := s.raw.Read(func(fd uintptr) bool {
		b = getBuffer()
		n, err = unix.Read(int(fd), b.bytes[:])
		if n <= 0 || n > maxFrame {
			b.put()
			b = nil
		}
		return !errors.Is(err, unix.EAGAIN)
	})
	if b == nil {
		return nil, nil, errors.Join(io.EOF, closed, err)
	}
	return b, b.bytes[:n], nil
}

// stopReceiving fails the sender's next message, and leaves the earlier ones to be read.
func (s *socket) stopReceiving() {
	_ = s.raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RD) }) // It may be closed already.
}
