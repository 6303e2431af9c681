package sctp

import (
	"reflect"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// newRuntime runs the core on a stack's clock.
func newRuntime(clock tcpip.Clock) core.Runtime {
	r := stackRuntime{clock, clock.NowMonotonic()}
	if reflect.TypeOf(clock) == reflect.TypeOf(tcpip.NewStdClock()) {
		return &standardRuntime{r, time.Now()}
	}
	return &r
}

// firstReading is 1, because 0 is mono.Never.
const firstReading mono.Time = 1

type stackRuntime struct {
	clock tcpip.Clock
	start tcpip.MonotonicTime
}

func (r *stackRuntime) Now() mono.Time { return firstReading.Add(r.clock.NowMonotonic().Sub(r.start)) }

func (r *stackRuntime) AfterFunc(d time.Duration, f func()) core.Timer {
	return r.clock.AfterFunc(d, f)
}

func (*stackRuntime) Go(f func()) { go f() }

// standardRuntime reads Go's clock itself. Netstack's standard clock is the same one,
// but its conversions take longer than the reading.
type standardRuntime struct {
	stackRuntime
	started time.Time
}

func (r *standardRuntime) Now() mono.Time { return firstReading.Add(time.Since(r.started)) }
