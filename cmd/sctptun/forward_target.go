package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"
	"time"
)

// maxBacklogPause is how late a free place in a server's backlog may be noticed.
const maxBacklogPause = 20 * time.Millisecond

// target is a TO that is a socket of the host.
type target struct {
	socketAddr
	timeout time.Duration
	// turn is held by the one caller that is trying a Unix server. The others
	// wait for it in order.
	turn chan struct{}
}

func newTarget(addr socketAddr, timeout time.Duration) *target {
	return &target{socketAddr: addr, timeout: timeout, turn: make(chan struct{}, 1)}
}

// dial connects for a caller, whose failure callerErr reports.
func (t *target) dial(ctx context.Context, callerErr func() error) (socket net.Conn, err error) {
	if t.network == "unix" {
		socket, err = t.dialUnix(ctx, callerErr)
	} else {
		socket, err = (&net.Dialer{Timeout: t.timeout}).DialContext(ctx, t.network, t.address)
	}
	if err != nil {
		return nil, withRemedy(fmt.Errorf("connect to %s: %w", t.address, bare(err)), targetRemedy(err))
	}
	return socket, nil
}

// dialUnix waits for room in the server's backlog, as TCP does by itself. A
// Unix socket that does not block is refused at once instead, and nothing
// tells it when to try again.
func (t *target) dialUnix(ctx context.Context, callerErr func() error) (net.Conn, error) {
	if t.timeout > 0 {
		var cancel context.CancelFunc
		full := fmt.Errorf("the server's backlog stayed full for %v; raise its backlog, or --timeout", t.timeout)
		ctx, cancel = context.WithTimeoutCause(ctx, t.timeout, full)
		defer cancel()
	}
	select {
	case t.turn <- struct{}{}:
		defer func() { <-t.turn }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	for pause := time.Millisecond; ; pause = min(2*pause, maxBacklogPause) {
		socket, err := net.Dial(t.network, t.address)
		if !errors.Is(err, syscall.EAGAIN) {
			return socket, err
		}
		if err := callerErr(); err != nil {
			return nil, fmt.Errorf("while the server's backlog was full: %w", err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

func targetRemedy(err error) string {
	if errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOENT) {
		return "check that a server listens there"
	}
	return shortageRemedy(err)
}
