package main

import (
	"context"
	"io"
	"os"
	"sync"
	"time"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
)

// patience bounds a handshake, and a run that should have ended.
const patience = 30 * time.Second

// A session is one connection on a network of its own, and the goroutines that
// use it.
type session struct {
	network          *contender.Network
	sender, receiver io.ReadWriteCloser

	jobs sync.WaitGroup
	// results gets what each job returns.
	results chan error
}

func newSession(c contender.Contender) (*session, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	n, err := contender.NewPipe(c.Protocol)
	if err != nil {
		return nil, err
	}
	s := &session{network: n, results: make(chan error, 2)}
	if s.sender, s.receiver, err = c.Connect(ctx, n); err != nil {
		n.Close()
		return nil, err
	}
	return s, nil
}

// start runs a job at each end.
func (s *session) start(send, receive func(io.ReadWriter) error) {
	s.jobs.Go(func() { s.results <- send(s.sender) })
	s.jobs.Go(func() { s.results <- receive(s.receiver) })
}

// close cuts the jobs short. Errors from here on say nothing about the run.
func (s *session) close() {
	_ = s.sender.Close()
	_ = s.receiver.Close()
	s.jobs.Wait()
	s.network.Close()
}

// await waits for that many jobs to succeed.
func await(results <-chan error, jobs int) error {
	for range jobs {
		select {
		case err := <-results:
			if err != nil {
				return err
			}
		case <-time.After(patience):
			return os.ErrDeadlineExceeded
		}
	}
	return nil
}
