package testnet

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/refs"
)

// Main is a TestMain that also fails if the tests leave a goroutine, a packet,
// a buffer or a route behind. A route shows as the address that it holds.
func Main(m *testing.M) {
	refs.SetLeakMode(refs.LeaksPanic)
	if code := m.Run(); code != 0 {
		os.Exit(code)
	}
	// Nothing signals a goroutine's exit, which may come just after its last act.
	const patience = 10 * time.Second
	for start := time.Now(); ; runtime.Gosched() {
		leaked := goroutinesIn("netsctp/", "gvisor.dev/")
		if len(leaked) == 0 {
			break
		}
		if time.Since(start) > patience {
			fmt.Fprintf(os.Stderr, "leaked goroutines:\n\n%s\n", strings.Join(leaked, "\n\n"))
			os.Exit(1)
		}
	}
	refs.DoRepeatedLeakCheck()
}

// SCTPGoroutines returns the stack traces of the bubble's other goroutines
// that are in package sctp, sctpnet or core or were started there. Those outside it
// are an earlier test's last timers, and left to [Main].
func SCTPGoroutines() []string {
	return slices.DeleteFunc(goroutinesIn("transport/sctp.", "sctp/sctpnet.", "sctp/internal/core."), func(trace string) bool {
		return !strings.Contains(trace, "synctest bubble")
	})
}

func goroutinesIn(packages ...string) []string {
	dump := make([]byte, 1<<20)
	traces := strings.Split(string(dump[:runtime.Stack(dump, true)]), "\n\n")
	return slices.DeleteFunc(traces[1:], func(trace string) bool {
		return !slices.ContainsFunc(packages, func(name string) bool { return strings.Contains(trace, name) })
	})
}

// LiveHeap returns the size of the heap without garbage and pooled objects.
func LiveHeap() int {
	// A sync.Pool is empty after two collections.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}
