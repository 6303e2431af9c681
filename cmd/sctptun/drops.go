package main

import (
	"context"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
)

// dropPoll is how often the counters of dropped packets are read. They have no event.
const dropPoll = 500 * time.Millisecond

const authDropRemedy = "packets that failed authentication were dropped: check that both ends have the same keys in --auth-key-file"

func (n network) sawAuthFailure() bool { return sctp.StackStats(n.stack).AuthFailures > 0 }

// watchDrops logs a remedy only once, since anyone can send such packets. It
// takes a last look when stopped.
func (p *process) watchDrops(seen func() bool, remedy string) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	watching := startTask(func() error {
		for !seen() {
			if ctx.Err() != nil {
				return nil
			}
			select {
			case <-time.After(dropPoll):
			case <-ctx.Done():
			}
		}
		p.log.Print(remedy)
		return nil
	})
	return func() {
		cancel()
		watching.await(p.abort)
	}
}
