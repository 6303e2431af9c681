package ipsock

import (
	"bytes"
	"errors"
	"math"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

const (
	// maxReports bounds those that wait for the Receiver. ICMP may be lost anyway.
	maxReports = 512
	// A quote must reach to the verification tag (RFC 9260 10, ICMP6), and nothing
	// past the fixed part of the first chunk is looked at.
	minQuote, maxQuote = 8, 64
)

// errorQueue reads the socket's queue of errors (IP_RECVERR).
//
// Linux announces an ICMP error by failing the next send or receive, whichever
// comes first. So whoever meets a failure must empty the queue, which also gives
// its room back to the receive buffer.
type errorQueue struct {
	isUDP   bool
	reports chan carrier.Report

	mu      sync.Mutex
	message [1]message
	vector  unix.Iovec
	control [controlSize]byte
	name    sockaddr
	quote   [maxQuote]byte
}

func (q *errorQueue) init(isUDP bool) {
	q.isUDP, q.reports = isUDP, make(chan carrier.Report, maxReports)
}

// mayBeICMP reports whether err is one that Linux makes of an ICMP message.
func mayBeICMP(err error) bool {
	errno, _ := err.(unix.Errno) //nolint:errorlint // transfer does not wrap
	switch errno {
	case unix.ECONNREFUSED, unix.ENETUNREACH, unix.EHOSTUNREACH, unix.EHOSTDOWN, unix.ENONET,
		unix.ENOPROTOOPT, unix.EPROTO, unix.EOPNOTSUPP, unix.EMSGSIZE, unix.EACCES:
		return true
	}
	return false
}

func (q *errorQueue) collect(fd int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.collectLocked(fd)
}

// retry calls send until its failure cannot be blamed on an ICMP error about some
// other packet. If the packet is too large, it also returns the interface's MTU.
func (q *errorQueue) retry(fd int, send func() error) (mtu int, err error) {
	const maxTries = 16
	q.mu.Lock()
	defer q.mu.Unlock()
	q.collectLocked(fd)
	for try := range maxTries {
		err = send()
		if !mayBeICMP(err) {
			break
		}
		icmp, mtu := q.collectLocked(fd)
		if mtu > 0 && errors.Is(err, unix.EMSGSIZE) {
			return mtu, err
		}
		// With a full receive buffer, an ICMP error fails a call and is not queued.
		if !icmp && try > 0 {
			break
		}
	}
	return 0, err
}

// collectLocked reports whether there were ICMP errors. If the host has refused a
// packet as too large, it returns the interface's MTU.
func (q *errorQueue) collectLocked(fd int) (icmp bool, mtu int) {
	m := &q.message[0]
	// A flood must not keep the caller. What is left fails a further call.
	for range maxReports {
		m.set(q.name[:], &q.vector, q.quote[:], q.control[:])
		_, err := transfer(unix.SYS_RECVMMSG, fd, q.message[:], unix.MSG_ERRQUEUE)
		if err != nil {
			break
		}
		a := parseControl(q.control[:m.Controllen])
		switch a.failure.Origin {
		case unix.SO_EE_ORIGIN_LOCAL:
			mtu = int(a.failure.Info)
		case unix.SO_EE_ORIGIN_ICMP, unix.SO_EE_ORIGIN_ICMP6:
			icmp = true
			q.addICMP(&a, q.quote[:m.size])
		}
	}
	return icmp, mtu
}

func (q *errorQueue) addICMP(a *arrival, quote []byte) {
	kind, matters := q.classify(&a.failure)
	if !matters {
		return
	}
	peer, port := q.name.decode()
	r := carrier.Report{Kind: kind, Local: a.to, Peer: peer, Quote: quote}
	if q.isUDP {
		r.Via.Port = port
	}
	if kind == carrier.TooBig {
		r.MTU = int(min(a.failure.Info, math.MaxUint16))
	}
	q.add(r)
}

// classify follows RFC 9260 10 (ICMP1 to ICMP4), and RFC 6951 5.5 for UDP.
func (q *errorQueue) classify(e *unix.SockExtendedErr) (kind carrier.ReportKind, matters bool) {
	const (
		unreachable4, protocol4, port4, fragmentationNeeded4 = 3, 2, 3, 4 // RFC 792
		unreachable6, port6, tooBig6                         = 1, 4, 2    // RFC 4443 3.1, 3.2
		parameterProblem6, nextHeader6                       = 4, 1       // RFC 4443 3.4
	)
	v6 := e.Origin == unix.SO_EE_ORIGIN_ICMP6
	isUnreachable4, isUnreachable6 := !v6 && e.Type == unreachable4, v6 && e.Type == unreachable6
	switch {
	case isUnreachable4 && e.Code == fragmentationNeeded4, v6 && e.Type == tooBig6:
		return carrier.TooBig, true
	case isUnreachable4 && e.Code == protocol4, v6 && e.Type == parameterProblem6 && e.Code == nextHeader6:
		return carrier.NoSCTP, true
	case isUnreachable4 && e.Code == port4, isUnreachable6 && e.Code == port6:
		return carrier.NoSCTP, q.isUDP
	}
	return carrier.Unreachable, isUnreachable4 || isUnreachable6
}

// add borrows r.Quote.
func (q *errorQueue) add(r carrier.Report) {
	if len(r.Quote) < minQuote {
		return
	}
	r.Quote = bytes.Clone(r.Quote[:min(len(r.Quote), maxQuote)])
	select {
	case q.reports <- r:
	default:
	}
}

// forward runs in a goroutine of its own, since a report may make the Receiver
// send, and a send may find further reports.
func (q *errorQueue) forward(to carrier.Receiver, stop <-chan struct{}) {
	for {
		select {
		case r := <-q.reports:
			to.Report(r)
		case <-stop:
			return
		}
	}
}
