package main

import (
	"runtime"
	"time"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
)

// A sample is the outcome of one timed run.
type sample struct {
	messagesPerSecond float64
	// allocsPerPacket covers the whole process: both ends, netstack and the link.
	allocsPerPacket float64
}

// A reading is the counters at one moment.
type reading struct {
	time            time.Time
	bytes           int64
	packets, allocs uint64
}

// measure times a fresh connection once it is warm, by what its reader gets.
func measure(c contender.Contender, w workload, duration time.Duration) (sample, error) {
	runtime.GC() // the previous run's garbage is not this one's cost
	s, err := newSession(c)
	if err != nil {
		return sample{}, err
	}
	defer s.close()
	delivered := new(counter)
	w.drive(s, delivered)

	var readings [2]reading
	for i, wait := range []time.Duration{duration / 4, duration} {
		select {
		case err := <-s.results:
			return sample{}, err
		case <-time.After(wait):
		}
		readings[i] = read(s, delivered)
	}
	from, to := readings[0], readings[1]
	return sample{
		messagesPerSecond: float64(to.bytes-from.bytes) / float64(w.size) / to.time.Sub(from.time).Seconds(),
		allocsPerPacket:   float64(to.allocs-from.allocs) / float64(max(to.packets-from.packets, 1)),
	}, nil
}

// read tries again if traffic passed while it counted allocations, as it does
// when this goroutine loses its CPU, since the two counts would not match.
func read(s *session, delivered *counter) (r reading) {
	const attempts, slack = 20, 20
	var memory runtime.MemStats
	for range attempts {
		before := s.network.Packets()
		runtime.ReadMemStats(&memory)
		r = reading{time.Now(), delivered.Load(), s.network.Packets(), memory.Mallocs}
		if r.packets-before <= slack {
			break
		}
	}
	return r
}
