//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const maxMessage = 4 << 20

// join carries messages both ways until both associations have ended.
func join(a, b *sctpnet.Conn) error {
	defer func() { _, _ = a.Close(), b.Close() }()
	done := make(chan error)
	for _, ends := range [][2]*sctpnet.Conn{{a, b}, {b, a}} {
		go func() {
			err := relay(ends[0], ends[1])
			if errors.Is(err, net.ErrClosed) {
				err = nil // The other direction has failed, and says why.
			}
			done <- err
		}()
	}
	return cmp.Or(<-done, <-done)
}

// relay copies messages, and then ends to in the way that from ended. A write
// waits for room, so a slow reader holds back the sender beyond the proxy.
func relay(to, from *sctpnet.Conn) error {
	late := 0
	for {
		message, info, err := from.ReadWholeMsg(maxMessage)
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			_, err = to.WriteMsg(message, sctp.SendInfo{Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered})
		}
		switch {
		case errors.Is(err, sctp.ErrShutdown):
			// SCTP has no half-close. An abort would also lose what is on its way back.
			late++
		case err != nil:
			_, _ = to.Abort(reasonFor(err)), from.Abort(reasonFor(err))
			return err
		}
	}
	if err := to.Shutdown(context.Background()); err != nil {
		return err
	}
	if late > 0 {
		return fmt.Errorf("closed, and dropped messages that crossed the shutdown: %d", late)
	}
	return nil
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
