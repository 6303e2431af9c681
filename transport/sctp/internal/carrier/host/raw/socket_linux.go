package raw

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/ipsock"
)

const (
	// receiveBuffer takes a burst of several windows. Linux cuts it down to rmem_max.
	receiveBuffer = 4 << 20
	// readPause follows a read that has failed, as for want of memory.
	readPause = 10 * time.Millisecond
)

// Socket sends and receives the SCTP packets of one IP version.
type Socket struct {
	ip   *ipsock.Socket
	ipv6 bool
	file *os.File
	// Linux sends "protocol unreachable" for a packet that no raw socket has room for,
	// and the peer aborts. sink drops every packet, and so always has room.
	sink *os.File

	reader sync.WaitGroup
	closed chan struct{}

	claims map[netip.AddrPort]struct{}
	filter filter
	// released counts the claims that have gone since filter was made.
	released int
}

// Open uses the namespace of the calling thread. Nothing is claimed at first.
func Open(ipv6 bool) (*Socket, error) {
	sink, err := open(ipv6, []bpf.Instruction{drop})
	if err != nil {
		return nil, err
	}
	s := &Socket{ipv6: ipv6, sink: sink, closed: make(chan struct{}), claims: make(map[netip.AddrPort]struct{})}
	s.file, err = open(ipv6, s.filter.compile(ipv6))
	if err == nil {
		s.ip, err = ipsock.Open(s.file)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func open(ipv6 bool, program []bpf.Instruction) (*os.File, error) {
	family := unix.AF_INET
	if ipv6 {
		family = unix.AF_INET6
	}
	// Unlike a stream socket, a raw one does not make Linux load its own SCTP.
	fd, err := unix.Socket(family, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "raw SCTP")
	err = errors.Join(attach(file, program), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer))
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func attach(file *os.File, program []bpf.Instruction) error {
	assembled, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	code := make([]unix.SockFilter, len(assembled))
	for i, in := range assembled {
		code[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	conn, err := file.SyscallConn()
	if err != nil {
		return err
	}
	closed := conn.Control(func(fd uintptr) {
		err = unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(code)), Filter: &code[0]})
	})
	err = errors.Join(closed, err)
	if err != nil {
		return fmt.Errorf("attach a packet filter: %w", err)
	}
	return nil
}

// Start hands r what arrives, until Close. That includes packets and ICMP errors for
// other processes.
func (s *Socket) Start(r carrier.Receiver) {
	s.reader.Go(func() {
		for {
			_ = s.ip.Serve(r) // No failure of a raw socket lasts, except that it is closed.
			select {
			case <-s.closed:
				return
			case <-time.After(readPause):
			}
		}
	})
}

// Close is called once, and waits for the last call of the Receiver.
func (s *Socket) Close() {
	close(s.closed)
	_, _ = s.file.Close(), s.sink.Close() // Nothing is lost by a failure.
	s.reader.Wait()
}

// NewBatch returns an empty batch.
func (s *Socket) NewBatch(h ipsock.Header) *ipsock.Batch { return s.ip.NewBatch(h) }

// Claim lets the packets for local in. Calls of Claim and Release come one at a time.
func (s *Socket) Claim(local netip.AddrPort) error {
	s.claims[local] = struct{}{}
	if s.filter.passes(local) {
		return nil
	}
	err := s.refilter()
	if err != nil {
		delete(s.claims, local)
	}
	return err
}

// Release undoes Claim.
func (s *Socket) Release(local netip.AddrPort) {
	delete(s.claims, local)
	s.released++
	// Linux compiles each filter, which takes too long to do for one of many claims.
	if s.released > len(s.claims)/4 {
		_ = s.refilter() // The old one passes all that is claimed.
	}
}

func (s *Socket) refilter() error {
	f := newFilter(s.claims)
	err := attach(s.file, f.compile(s.ipv6))
	if err == nil {
		s.filter, s.released = f, 0
	}
	return err
}
