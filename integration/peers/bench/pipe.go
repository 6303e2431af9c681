package main

import (
	"fmt"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

var pipeContenders = []contender.Contender{contender.Ours, contender.ShortPion, contender.ShortTCP}

type pipeRun struct {
	stack    string
	workload workload
}

func pipeRow(w workload, againstPion, againstTCP result.Target) row {
	title, unit := fmt.Sprintf("link/pipe, %v messages", w), "x %s's rate"
	if w.roundTrip {
		title, unit = fmt.Sprintf("link/pipe, %dB round trip", w.size), "x %s's time"
	}
	return row{
		name: "pipe-" + w.name, title: title,
		method: "real time, counted at the reader; buffers start at 1 MiB",
		prepare: func(b *bench) error {
			for _, c := range pipeContenders {
				if !b.stacks.has(c.Name) {
					continue
				}
				if err := verify(c, w); err != nil {
					return fmt.Errorf("verifying %s: %w", c.Name, err)
				}
			}
			return nil
		},
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			if err := b.timeOnPipe(w, pipeContenders...); err != nil {
				return nil, nil, err
			}
			var figures []result.Figure
			for i, c := range pipeContenders {
				figures = append(figures, figureOf(c.Name, w.unit(), i == 0, b.pipeSamples[pipeRun{c.Name, w}], w.inUnit))
			}
			against := func(rival result.Figure, target result.Target) result.Check {
				return result.Check{Value: figures[0].Median() / rival.Median(), Unit: fmt.Sprintf(unit, rival.Label), Target: target}
			}
			return figures, []result.Check{against(figures[1], againstPion), against(figures[2], againstTCP)}, nil
		},
	}
}

// timeOnPipe takes the samples that b.pipeSamples still lacks.
func (b *bench) timeOnPipe(w workload, contenders ...contender.Contender) error {
	return b.interleave(b.rounds, len(contenders), func(i int) error {
		c := contenders[i]
		run := pipeRun{c.Name, w}
		if !b.stacks.has(c.Name) || len(b.pipeSamples[run]) == b.rounds {
			return nil
		}
		s, err := measure(c, w, b.duration)
		if err != nil {
			return fmt.Errorf("timing %s: %w", c.Name, err)
		}
		b.pipeSamples[run] = append(b.pipeSamples[run], s)
		return nil
	})
}
