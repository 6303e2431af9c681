package main

import (
	"context"
	"errors"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// serve runs until it is interrupted, and then shuts every association down.
func (p *process) serve(ln *sctpnet.Listener, handle service) error {
	all := sessions{process: p}
	for {
		conn, err := ln.AcceptSCTP()
		if err != nil {
			if p.stop.Err() == nil {
				p.abortWith(p.acceptFailure(err))
			}
			break
		}
		peer := conn.RemoteAddr()
		var received tally
		all.start(func() error { return p.serveOne(conn, handle, &received) }, func(err error) {
			if err != nil {
				p.log.Printf("%v failed (%v): %s", peer, received, oneLine(bare(err)))
			} else {
				p.log.Printf("%v shut down (%v)", peer, received)
			}
		})
	}
	return all.wait(errors.New("not every association shut down gracefully"))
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
