package sctp

import (
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// stackRuntime runs the core on a stack's clock.
type stackRuntime struct {
	clock tcpip.Clock
	start tcpip.MonotonicTime
}

func newStackRuntime(clock tcpip.Clock) *stackRuntime {
	return &stackRuntime{clock, clock.NowMonotonic()}
}

// Now starts at 1, because 0 is mono.Never.
func (r *stackRuntime) Now() mono.Time { return mono.Time(1).Add(r.clock.NowMonotonic().Sub(r.start)) }

func (r *stackRuntime) AfterFunc(d time.Duration, f func()) core.Timer {
	return r.clock.AfterFunc(d, f)
}

func (*stackRuntime) Go(f func()) { go f() }
