package ipsock

import (
	"errors"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// readBatch is the number of packets that one system call reads. Each needs room
// for whatever MTU the peer uses.
const readBatch = 16

// Serve hands r what arrives, until a read fails, as it does once the socket is
// closed. It may then be called again. Closing the socket waits for r.Deliver.
//
// Addresses are those of the IP header, and NIC is the interface's index. Via has
// only the UDP port. Header and Chunks are adjacent in memory, and r may change the
// batch. Reports come from a second goroutine, which has ended when Serve returns.
func (s *Socket) Serve(r carrier.Receiver) error {
	var reporter sync.WaitGroup
	defer reporter.Wait()
	stop := make(chan struct{})
	defer close(stop)
	reporter.Go(func() { s.errors.forward(r, stop) })

	rd := s.reader
	rd.receiver, rd.err = r, nil
	read, pollAndRead := rd.read, rd.pollAndRead
	for rd.err == nil {
		err := s.raw.Read(read)
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			// Go's poller refuses to wait after an event that was only an error, as when
			// ICMP finds the send buffer half full. The next event cures it.
			err = s.raw.Control(pollAndRead)
		}
		if err != nil {
			return err
		}
	}
	return rd.err
}

// reader is the state of Serve.
type reader struct {
	socket   *Socket
	receiver carrier.Receiver
	err      error

	messages [readBatch]message
	vectors  [readBatch]unix.Iovec
	controls [readBatch][controlSize]byte
	names    [readBatch]sockaddr
	payloads *[readBatch][maxBytes]byte
	batch    [readBatch]carrier.Inbound
}

// newReader is not left to Serve, where its allocation would lengthen the first
// round trip that is measured.
func newReader(s *Socket) *reader {
	r := &reader{socket: s, payloads: new([readBatch][maxBytes]byte)}
	for i := range r.messages {
		r.prepare(i)
	}
	return r
}

func (r *reader) prepare(i int) {
	r.messages[i].set(r.names[i][:], &r.vectors[i], r.payloads[i][:], r.controls[i][:])
}

// read delivers one batch. It returns false if that has emptied the socket, so
// that the poller waits without a further system call.
func (r *reader) read(fd uintptr) (more bool) {
	n, err := transfer(unix.SYS_RECVMMSG, int(fd), r.messages[:], 0)
	switch {
	case errors.Is(err, unix.EAGAIN):
		return false
	case mayBeICMP(err):
		r.socket.errors.collect(int(fd))
		return true
	case err != nil:
		r.err = os.NewSyscallError("recvmmsg", err)
		return true
	}
	for i := range n {
		r.parse(i)
		r.prepare(i)
	}
	r.receiver.Deliver(r.batch[:n])
	return n == readBatch
}

func (r *reader) pollAndRead(fd uintptr) {
	const milliseconds = 10 // for which this holds up a Close
	// Whatever the outcome, the read that follows tells more.
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, milliseconds)
	r.read(fd)
}

func (r *reader) parse(i int) {
	m := &r.messages[i]
	from, port := r.names[i].decode()
	a := parseControl(r.controls[i][:m.Controllen])
	p := &r.batch[i]
	*p = carrier.Inbound{From: from, To: a.to, NIC: a.nic, Broadcast: a.broadcast, Marked: a.tos&carrier.ECNBits == carrier.ECNMarked}
	payload := r.payloads[i][:m.size]
	if r.socket.isUDP {
		p.Via.Port = port
	} else if from.Is4() && len(payload) > 0 {
		// Only a raw IPv4 socket reads the IP header too.
		payload = payload[min(int(payload[0]&0xf)*4, len(payload)):]
	}
	p.SetBytes(payload)
}
