package main

import (
	"io"
	"os"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
	"github.com/netsctp/netsctp/cmd/sctptun/internal/progress"
	"github.com/netsctp/netsctp/transport/sctp"
)

// showProgress sets up the relay's input and output, and must come before their use.
func (r *relay) showProgress() (stop func()) {
	if r.in, r.out = r.stdin, r.stdout; r.console == nil {
		return func() {}
	}
	r.in, r.out = r.console.Input(r.stdin), r.console.Output(r.stdout)
	var t progress.Transfer
	if r.format == format.Raw {
		t.ToSend = bytesLeftIn(r.stdin)
	}
	return r.console.Follow(func() progress.Transfer {
		// The send buffer's use includes bookkeeping, and a failure empties it.
		written, status := r.written.Load(), r.conn.Status()
		if status.State != sctp.StateClosed {
			t.Sent = max(t.Sent, written-int64(status.Unacknowledged))
		}
		t.Received = r.received.Load()
		return t
	})
}

// bytesLeftIn returns 0 for all but a regular file.
func bytesLeftIn(in io.Reader) int64 {
	file, ok := in.(*os.File)
	if !ok {
		return 0
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return 0
	}
	offset, _ := file.Seek(0, io.SeekCurrent)
	return max(info.Size()-offset, 0)
}
