//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const maxMessage = 4 << 20

// join carries messages both ways until both associations have ended.
func join(a, b *sctpnet.Conn) (failure error) {
	defer func() { _, _ = a.Close(), b.Close() }()
	var (
		directions sync.WaitGroup
		abort      sync.Once
		late       atomic.Int64
	)
	carry := func(to, from *sctpnet.Conn) {
		if err := relay(to, from, &late); err != nil {
			// The abort fails the other direction too, whose error says nothing new.
			abort.Do(func() {
				failure = err
				_, _ = a.Abort(reasonFor(err)), b.Abort(reasonFor(err))
			})
		}
	}
	directions.Go(func() { carry(a, b) })
	directions.Go(func() { carry(b, a) })
	directions.Wait()
	if failure == nil && late.Load() > 0 {
		return fmt.Errorf("closed, and dropped messages that crossed the shutdown: %d", late.Load())
	}
	return failure
}

// relay copies messages, and then passes a shutdown on. A write waits for room,
// so a slow reader holds back the sender beyond the proxy.
func relay(to, from *sctpnet.Conn, late *atomic.Int64) error {
	for {
		message, info, err := from.ReadWholeMsg(maxMessage)
		if errors.Is(err, io.EOF) {
			return to.Shutdown(context.Background())
		}
		if err != nil {
			return err
		}
		_, err = to.WriteMsg(message, sctp.SendInfo{Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered})
		if errors.Is(err, sctp.ErrShutdown) {
			// SCTP has no half-close. An abort would also lose what is on its way back.
			late.Add(1)
		} else if err != nil {
			return err
		}
	}
}

// reasonFor passes on a peer's own reason for an abort, or names the failure.
func reasonFor(err error) string {
	if abort, ok := errors.AsType[*sctp.AbortError](err); ok && abort.Remote {
		for _, cause := range abort.Causes {
			if cause.Code == sctp.CauseUserAbort {
				return string(cause.Info)
			}
		}
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the addresses
	}
	return "proxy: " + err.Error()
}
