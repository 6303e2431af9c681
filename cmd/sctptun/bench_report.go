package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"
)

// benchRate is what happened between two readings.
type benchRate struct {
	Seconds           float64 `json:"seconds"`
	Bytes             int64   `json:"bytes"`
	BytesPerSecond    float64 `json:"bytes_per_second"`
	MessagesPerSecond float64 `json:"messages_per_second"`
	Retransmissions   uint64  `json:"retransmissions"`
	Abandoned         uint64  `json:"abandoned"`
}

func (l *benchLoad) rate(from, to benchReading) benchRate {
	r := benchRate{
		Seconds: to.time.Sub(from.time).Seconds(), Bytes: to.bytes - from.bytes,
		Retransmissions: to.retransmissions - from.retransmissions, Abandoned: to.abandoned - from.abandoned,
	}
	r.BytesPerSecond = float64(r.Bytes) / r.Seconds
	r.MessagesPerSecond = r.BytesPerSecond / float64(l.size)
	return r
}

// benchInterval is the line for one second.
type benchInterval struct {
	Type    string  `json:"type"`
	Elapsed float64 `json:"elapsed"`
	benchRate
	RTT percentiles `json:"rtt_us"`
}

func (l *benchLoad) interval(first, from, to benchReading) benchInterval {
	return benchInterval{"interval", to.time.Sub(first.time).Seconds(), l.rate(from, to), l.roundTrips.takeRecent()}
}

func (i benchInterval) String() string {
	return fmt.Sprintf("%4.0f s %9.2f MB/s %9.0f messages/s   rtt %7.0f µs   retransmissions %d",
		i.Elapsed, i.BytesPerSecond/1e6, i.MessagesPerSecond, i.RTT.P50, i.Retransmissions)
}

// benchSummary is the last line.
type benchSummary struct {
	Type     string `json:"type"`
	Latency  bool   `json:"latency"`
	Size     int    `json:"size"`
	Streams  uint16 `json:"streams"`
	Messages int64  `json:"messages"`
	benchRate
	RTT percentiles `json:"rtt_us"`
}

func (l *benchLoad) summarize(first, last benchReading) benchSummary {
	rate := l.rate(first, last)
	return benchSummary{"summary", l.latency, l.size, l.streams, rate.Bytes / int64(l.size), rate, l.roundTrips.overall()}
}

func (s benchSummary) String() string {
	fate, measured := "acknowledged", "smoothed rtt under load"
	if s.Latency {
		fate, measured = "echoed", "round trip"
	}
	return fmt.Sprintf("%d messages of %d bytes %s in %.2f s: %.2f MB/s, %.0f messages/s, %d retransmissions\n%s: %v",
		s.Messages, s.Size, fate, s.Seconds, s.BytesPerSecond/1e6, s.MessagesPerSecond, s.Retransmissions, measured, s.RTT)
}

func (p *process) printBenchLine(line fmt.Stringer, asJSON bool) (err error) {
	if asJSON {
		err = json.NewEncoder(p.stdout).Encode(line)
	} else {
		_, err = fmt.Fprintln(p.stdout, line)
	}
	if err != nil {
		err = fmt.Errorf("write standard output: %w", err)
		p.abortWith(err)
	}
	return err
}

// percentiles are in microseconds, and zero without samples.
type percentiles struct {
	Min  float64 `json:"min"`
	P50  float64 `json:"p50"`
	P90  float64 `json:"p90"`
	P99  float64 `json:"p99"`
	P999 float64 `json:"p99.9"`
	Max  float64 `json:"max"`
}

func (p percentiles) String() string {
	return fmt.Sprintf("min %.0f, p50 %.0f, p90 %.0f, p99 %.0f, p99.9 %.0f, max %.0f µs", p.Min, p.P50, p.P90, p.P99, p.P999, p.Max)
}

// bucketRatio keeps durations to within half a percent, in bounded memory
// however long the run.
const bucketRatio = 1.01

// buckets counts durations by the power of bucketRatio nearest their nanoseconds.
type buckets map[int]int64

// histogram holds the durations of a whole run, and of its current second.
type histogram struct {
	mu          sync.Mutex
	all, recent buckets
}

func (h *histogram) add(d time.Duration) {
	bucket := int(math.Round(math.Log(float64(max(d, 1))) / math.Log(bucketRatio)))
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.all == nil {
		h.all, h.recent = buckets{}, buckets{}
	}
	h.all[bucket]++
	h.recent[bucket]++
}

func (h *histogram) takeRecent() percentiles {
	h.mu.Lock()
	defer h.mu.Unlock()
	defer clear(h.recent)
	return h.recent.percentiles()
}

func (h *histogram) overall() percentiles {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.all.percentiles()
}

func (b buckets) percentiles() percentiles {
	var total int64
	for _, count := range b {
		total += count
	}
	ascending := slices.Sorted(maps.Keys(b))
	at := func(permille int64) float64 {
		var seen int64
		for _, bucket := range ascending {
			if seen += b[bucket]; seen*1000 >= total*permille {
				return math.Round(math.Pow(bucketRatio, float64(bucket))) / 1000
			}
		}
		return 0
	}
	return percentiles{Min: at(0), P50: at(500), P90: at(900), P99: at(990), P999: at(999), Max: at(1000)}
}
