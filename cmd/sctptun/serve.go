package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// maxEchoSize is the largest message that the default sctp.Config can send back.
const maxEchoSize = 64 << 20

// A service reads an association to its end. It returns nil for a shutdown.
type service func(*sctpnet.Conn, *tally) error

// tally counts what one association received.
type tally struct {
	messages, bytes, unanswered int64
}

func (t tally) String() string {
	s := fmt.Sprintf("messages %d, bytes %d", t.messages, t.bytes)
	if t.unanswered > 0 {
		s += fmt.Sprintf(", too late to echo %d", t.unanswered)
	}
	return s
}

// serve runs until it is interrupted, and then shuts every association down.
// One that fails before then is its peer's business, and is only logged.
func (p *process) serve(ln *sctpnet.Listener, handle service) error {
	var running sync.WaitGroup
	var failedShutdown atomic.Bool
	for {
		conn, err := ln.AcceptSCTP()
		if err != nil {
			if p.stop.Err() == nil {
				p.abortWith(p.acceptFailure(err))
			}
			break
		}
		running.Go(func() {
			peer := conn.RemoteAddr()
			var received tally
			if err := p.serveOne(conn, handle, &received); err != nil {
				failedShutdown.CompareAndSwap(false, p.stop.Err() != nil)
				p.log.Printf("%v failed (%v): %s", peer, received, oneLine(bare(err)))
				return
			}
			p.log.Printf("%v shut down (%v)", peer, received)
		})
	}
	running.Wait()
	if p.abort.Err() == nil && failedShutdown.Load() {
		return errors.New("not every association shut down gracefully")
	}
	return context.Cause(p.abort)
}

func (p *process) serveOne(conn *sctpnet.Conn, handle service, received *tally) error {
	// Its lines come before the one that sums the association up.
	defer startTask(func() error { return p.followEvents(conn, nil) }).await(p.abort)
	defer func() { _ = conn.Close() }()
	// The outcome of these two reaches handle, and the Shutdown below.
	defer context.AfterFunc(p.stop, func() { _ = conn.Shutdown(p.abort) })()
	defer context.AfterFunc(p.abort, func() { _ = conn.Abort("sctptun is exiting") })()

	err := handle(conn, received)
	if err == nil {
		err = conn.Shutdown(p.abort)
	}
	if err == nil {
		return nil
	}
	if p.abort.Err() != nil {
		return sctp.ErrAborted
	}
	_ = conn.Abort(bare(err).Error()) // In vain if err is that it has ended.
	return err
}

func (p protocol) echo(conn *sctpnet.Conn, received *tally) error {
	for messages := newGatherer(conn); ; {
		message, info, err := messages.next()
		if err != nil {
			return ignoreEOF(err)
		}
		if message == nil {
			continue
		}
		received.messages++
		received.bytes += int64(len(message))
		reply := p.sendInfo(info.Stream)
		reply.PPID, reply.Unordered = info.PPID, info.Unordered
		_, err = conn.WriteMsg(message, reply)
		if errors.Is(err, sctp.ErrShutdown) {
			// Reading must go on, or the peer's last messages would stall.
			received.unanswered++
		} else if err != nil {
			return err
		}
	}
}

func discard(conn *sctpnet.Conn, received *tally) error {
	buf := make([]byte, pieceSize)
	for {
		n, info, err := conn.ReadMsg(buf)
		if err != nil && !errors.Is(err, sctp.ErrMessageInterrupted) {
			return ignoreEOF(err)
		}
		received.bytes += int64(n)
		if info.End {
			received.messages++
		}
	}
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
