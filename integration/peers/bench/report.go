package main

import (
	"fmt"
	"slices"
	"strings"
)

// What netsctp must achieve on every workload.
const (
	targetOverPion  = 1.5
	targetMaxAllocs = 2.0
)

type entry struct{ contender, workload string }

// results holds the samples of each contender on each workload.
type results map[entry][]sample

func (r results) add(c contender, w workload, s sample) {
	r[entry{c.name, w.name}] = append(r[entry{c.name, w.name}], s)
}

func (r results) series(c contender, w workload, figure func(sample) float64) []float64 {
	var values []float64
	for _, s := range r[entry{c.name, w.name}] {
		values = append(values, figure(s))
	}
	slices.Sort(values)
	return values
}

func rate(s sample) float64   { return s.messagesPerSecond }
func allocs(s sample) float64 { return s.allocsPerPacket }

func median(sorted []float64) float64 {
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func report(contenders []contender, workloads []workload, r results) string {
	var out strings.Builder
	const row = "%-9s %-8s %14s %20s %14s\n"
	fmt.Fprintf(&out, row, "workload", "stack", "median", "worst .. best", "allocs/packet")
	for _, w := range workloads {
		for _, c := range contenders {
			rates := r.series(c, w, rate)
			fmt.Fprintf(&out, row, w, c,
				fmt.Sprintf("%.1f %-4s", w.inUnit(median(rates)), w.unit()),
				fmt.Sprintf("%.1f .. %.1f", w.inUnit(rates[0]), w.inUnit(rates[len(rates)-1])),
				fmt.Sprintf("%.2f", median(r.series(c, w, allocs))))
		}
	}
	if slices.ContainsFunc(contenders, func(c contender) bool { return c.name == ours.name }) {
		out.WriteString("\n" + comparison(workloads, r))
	}
	return out.String()
}

// comparison sets netsctp against its rivals and its targets. A ratio above 1
// means that netsctp is faster.
func comparison(workloads []workload, r results) string {
	var out strings.Builder
	const row = "%-9s %22s %10s %28s\n"
	fmt.Fprintf(&out, row, "netsctp", fmt.Sprintf("x pion (at least %g)", targetOverPion), "x tcp",
		fmt.Sprintf("allocs/packet (at most %g)", targetMaxAllocs))
	for _, w := range workloads {
		overPion, overTCP := "-", "-"
		if ratio, ok := r.speedup(pionSCTP, w); ok {
			overPion = verdict(ratio, ratio >= targetOverPion)
		}
		if ratio, ok := r.speedup(plainTCP, w); ok {
			overTCP = fmt.Sprintf("%.2f", ratio)
		}
		perPacket := median(r.series(ours, w, allocs))
		fmt.Fprintf(&out, row, w, overPion, overTCP, verdict(perPacket, perPacket <= targetMaxAllocs))
	}
	return out.String()
}

func (r results) speedup(rival contender, w workload) (ratio float64, measured bool) {
	theirs := r.series(rival, w, rate)
	if len(theirs) == 0 {
		return 0, false
	}
	return median(r.series(ours, w, rate)) / median(theirs), true
}

func verdict(figure float64, met bool) string {
	if met {
		return fmt.Sprintf("%.2f    met", figure)
	}
	return fmt.Sprintf("%.2f MISSED", figure)
}

func (w workload) unit() string {
	if w.roundTrip {
		return "µs"
	}
	return "MB/s"
}

func (w workload) inUnit(messagesPerSecond float64) float64 {
	if w.roundTrip {
		return 1e6 / messagesPerSecond
	}
	return messagesPerSecond * float64(w.size) / 1e6
}
