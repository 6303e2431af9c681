package main

import (
	"runtime"
	"time"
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
func measure(c contender, w workload, duration time.Duration) (sample, error) {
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
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		readings[i] = reading{time.Now(), delivered.Load(), s.packets(), memory.Mallocs}
	}
	from, to := readings[0], readings[1]
	return sample{
		messagesPerSecond: float64(to.bytes-from.bytes) / float64(w.size) / to.time.Sub(from.time).Seconds(),
		allocsPerPacket:   float64(to.allocs-from.allocs) / float64(max(to.packets-from.packets, 1)),
	}, nil
}
