package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

func sackRow(target result.Target) row {
	return row{
		name: "sack", title: "Cost per SACK at 1% loss",
		method:  "real time; BenchmarkSackCost drives the sender alone, and times each SACK with the retransmissions that it releases",
		prepare: func(*bench) error { return nil },
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			flights := []int{2000, 20000}
			runs := make([][]string, len(flights))
			err := b.interleave(b.rounds, len(flights), func(i int) error {
				output, err := b.tools.goCommand(rootModule, nil, "test", "-run", "^$", "-benchtime", "200000x",
					"-bench", fmt.Sprintf("^BenchmarkSackCost$/^%d$", flights[i]), "./transport/sctp/internal/tx")
				runs[i] = append(runs[i], output)
				return err
			})
			if err != nil {
				return nil, nil, err
			}
			var figures []result.Figure
			for _, unit := range []string{"ns/SACK", "in-flight", "gaps/SACK"} {
				for i, flight := range flights {
					f := result.Figure{Label: fmt.Sprintf("aiming at %d chunks", flight), Unit: unit, Ours: true}
					for _, output := range runs[i] {
						value, err := benchmarkMetric(output, unit)
						if err != nil {
							return nil, nil, err
						}
						f.Values = append(f.Values, value)
					}
					figures = append(figures, f)
				}
			}
			ratio := figures[1].Median() / figures[0].Median()
			return figures, []result.Check{{Value: ratio, Unit: "x the cost at 2,000 chunks", Target: target}}, nil
		},
	}
}

// benchmarkMetric finds the number before a unit in the output of go test.
func benchmarkMetric(output, unit string) (float64, error) {
	words := strings.Fields(output)
	i := slices.Index(words, unit)
	if i < 1 {
		return 0, fmt.Errorf("go test reported no %s:\n%s", unit, output)
	}
	return strconv.ParseFloat(words[i-1], 64)
}
