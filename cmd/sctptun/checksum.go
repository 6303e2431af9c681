package main

import (
	"context"
	"fmt"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
)

// checksumPoll is how often a listener reads the counter, which has no event.
const checksumPoll = 500 * time.Millisecond

func (n network) otherChecksum() sctp.Checksum {
	if n.options.Checksum == sctp.Adler32 {
		return sctp.CRC32c
	}
	return sctp.Adler32
}

func (n network) sawOtherChecksum() bool { return sctp.StackStats(n.stack).OtherChecksums > 0 }

func (n network) checksumRemedy() string {
	return fmt.Sprintf("packets with the %v checksum were dropped: use --checksum %[1]v here, or %v at the peer",
		n.otherChecksum(), n.options.Checksum)
}

// watchChecksums logs a peer with the other checksum only once, since anyone
// can send such packets. It takes a last look when stopped.
func (p *process) watchChecksums(n network) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	watching := startTask(func() error {
		for !n.sawOtherChecksum() {
			if ctx.Err() != nil {
				return nil
			}
			select {
			case <-time.After(checksumPoll):
			case <-ctx.Done():
			}
		}
		p.log.Print(n.checksumRemedy())
		return nil
	})
	return func() {
		cancel()
		watching.await(p.abort)
	}
}
