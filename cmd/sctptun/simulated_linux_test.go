package main

import (
	"context"
	"log"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// simulated is a command that runs inside the test, on a host of testnet, so
// that what depends on time is tested in virtual time.
type simulated struct {
	*process
	t        *testing.T
	out, err output
	// interrupt is the first one.
	interrupt context.CancelFunc
	status    chan int
}

// serverAddr is where testnet.Link.Listen listens.
const serverAddr = "10.0.1.2:5000"

// simulate returns a command whose input is empty. It keeps the buffers small,
// since simulating large windows takes long.
func simulate(t *testing.T, host *testnet.Interface) *simulated {
	s := &simulated{t: t, status: make(chan int, 1)}
	s.process = &process{stdin: strings.NewReader(""), stdout: &s.out, log: log.New(&s.err, "", 0)}
	s.abort, s.abortWith = context.WithCancelCause(t.Context())
	s.stop, s.interrupt = context.WithCancel(s.abort)
	s.openNetwork = func(_ []deviceSpec, proto protocol) (network, error) {
		proto.config.SendBuffer, proto.config.ReceiveBuffer = peerBuffer, peerBuffer
		return network{stack: host.Stack, protocol: proto, close: func() error { return nil }}, nil
	}
	return s
}

func (s *simulated) start(args string) *simulated {
	go func() { s.status <- s.run(strings.Fields(args)) }()
	synctest.Wait()
	return s
}

// calling starts a command that calls the test, and returns the test's end.
func (s *simulated) calling(l *testnet.Link, args string) *sctpnet.Conn {
	ln := l.Listen(testnet.Both(sctp.Config{ReceiveBuffer: peerBuffer}))
	s.start(args + " " + serverAddr)
	return testnet.Accept(s.t, ln)
}

// wantExit also wants each of texts in the log.
func (s *simulated) wantExit(status int, texts ...string) *simulated {
	s.t.Helper()
	got := <-s.status
	if got != status || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(s.err.String(), text) }) {
		s.t.Fatalf("got status %d, want %d and %q in:\n%s", got, status, texts, &s.err)
	}
	return s
}

// blockOutput holds up standard output until the function that it returns is called.
func (s *simulated) blockOutput() (unblock func()) {
	open := make(chan struct{})
	s.stdout = writeFunc(func(b []byte) (int, error) {
		<-open
		return s.out.Write(b)
	})
	return func() { close(open) }
}

type writeFunc func([]byte) (int, error)

func (f writeFunc) Write(b []byte) (int, error) { return f(b) }
