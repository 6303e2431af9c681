package main

import (
	"context"
	"io"
	"os"
	"sync"
	"time"
)

// A session is one connection on a network of its own, and the goroutines that
// use it.
type session struct {
	network
	sender, receiver io.ReadWriteCloser

	jobs sync.WaitGroup
	// results gets what each job returns.
	results chan error
}

func newSession(c contender) (*session, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	n, err := newNetwork(c.protocol)
	s := &session{network: n, results: make(chan error, 2)}
	if err == nil {
		s.sender, s.receiver, err = c.connect(ctx, n)
	}
	if err != nil {
		n.close()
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
	s.network.close()
}

// await waits for that many jobs to succeed.
func (s *session) await(jobs int) error {
	for range jobs {
		select {
		case err := <-s.results:
			if err != nil {
				return err
			}
		case <-time.After(patience):
			return os.ErrDeadlineExceeded
		}
	}
	return nil
}
