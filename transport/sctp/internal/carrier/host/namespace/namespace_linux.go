package namespace

import (
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// Path names the network namespace of the thread that opens it.
const Path = "/proc/thread-self/ns/net"

// Thread makes sockets in a namespace. It stays there, since entering again may take
// a privilege that the process has given up by then.
type Thread struct {
	requests   chan request
	stop, done chan struct{}
}

type request struct {
	domain, kind int
	answer       chan answer
}

type answer struct {
	fd  int
	err error
}

// Join starts a Thread in the namespace of the calling thread.
func Join() (*Thread, error) {
	target, err := os.Open(Path)
	if err != nil {
		return nil, fmt.Errorf("find the network namespace, for which /proc must be mounted: %w", err)
	}
	defer func() { _ = target.Close() }() // It was only read.

	t := &Thread{make(chan request), make(chan struct{}), make(chan struct{})}
	joined := make(chan error)
	go t.run(target, joined)
	err = <-joined
	if err != nil {
		return nil, fmt.Errorf("join the caller's network namespace: %w", err)
	}
	return t, nil
}

func (t *Thread) run(target *os.File, joined chan<- error) {
	runtime.LockOSThread()
	if unix.Gettid() == unix.Getpid() {
		// The main thread's namespace is that of /proc/self/net, so another must move.
		defer runtime.UnlockOSThread()
		other := make(chan error)
		go t.run(target, other)
		joined <- <-other
		return
	}
	defer close(t.done)
	moved, err := enter(target)
	if !moved {
		// Otherwise the thread ends with this goroutine, and no other inherits it.
		defer runtime.UnlockOSThread()
	}
	joined <- err
	if err == nil {
		t.serve()
	}
}

func enter(target *os.File) (moved bool, _ error) {
	want, wantErr := target.Stat()
	have, haveErr := os.Stat(Path)
	err := errors.Join(wantErr, haveErr)
	if err != nil || os.SameFile(want, have) {
		return false, err
	}
	err = unix.Setns(int(target.Fd()), unix.CLONE_NEWNET)
	return err == nil, err
}

func (t *Thread) serve() {
	for {
		select {
		case r := <-t.requests:
			fd, err := unix.Socket(r.domain, r.kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
			r.answer <- answer{fd, err}
		case <-t.stop:
			return
		}
	}
}

// Socket returns a non-blocking socket that is closed on exec.
func (t *Thread) Socket(domain, kind int) (fd int, _ error) {
	r := request{domain, kind, make(chan answer, 1)}
	select {
	case t.requests <- r:
		a := <-r.answer
		return a.fd, a.err
	case <-t.stop:
		return -1, net.ErrClosed
	}
}

// Close ends the thread. It is called once.
func (t *Thread) Close() {
	close(t.stop)
	<-t.done
}
