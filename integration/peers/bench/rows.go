package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/devices"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

// allRows is the table of targets.
var allRows = []row{
	pipeRow(small, result.AtLeast(10), result.AtLeast(1.5)),
	pipeRow(medium, result.AtLeast(4), result.AtLeast(1.5)),
	pipeRow(large, result.AtLeast(2.5), result.AtLeast(1.5)),
	pipeRow(roundTrip, result.AtMost(0.5), result.AtMost(1)),
	allocsRow(result.AtMost(0)),
	tunRow(small, result.AtLeast(1.5)),
	tunRow(medium, result.AtLeast(1.5)),
	tunRow(large, result.AtLeast(1.5)),
	manyRow(result.AtLeast(80), result.AtLeast(10)),
	sackRow(result.AtMost(1.5)),
	gigabitRow(result.AtLeast(90)),
	lossRow(0.1, result.AtLeast(1)),
	lossRow(1, result.AtLeast(1)),
	shareRow(result.Between(35, 65)),
	tailRow(result.AtMost(300)),
	failoverRow(result.Under(300)),
}

// slowRounds limits the rows whose runs take many seconds.
const slowRounds = 3

// A row is one piece of work and its targets.
type row struct {
	name, title, method string
	// prepare builds what the row needs and verifies payloads, outside any profile.
	prepare func(*bench) error
	measure func(*bench) ([]result.Figure, []result.Check, error)
}

// errSkipped marks a row that this machine lacks something for.
var errSkipped = errors.New("skipped")

// A bench is what the rows of one run share.
type bench struct {
	settings
	ctx         context.Context
	tools       tools
	pipeSamples map[pipeRun][]sample
}

func stackNames() []string {
	names := []string{contender.ShortPion.Name, contender.ShortTCP.Name, devices.Usrsctp.String()}
	for _, c := range contender.Long {
		names = append(names, c.Name)
	}
	return names
}

// runRows goes on after a row fails, so that the others are not lost.
func (b *bench) runRows() ([]result.Row, error) {
	fmt.Fprintln(os.Stderr, "building helpers and verifying payloads")
	unprepared := make([]error, len(b.rows))
	for i, r := range b.rows {
		if b.ctx.Err() == nil {
			unprepared[i] = r.prepare(b)
		}
	}
	var results []result.Row
	var failed []string
	err := b.profiles.Run(func() error {
		for i, r := range b.rows {
			outcome, err := result.Row{Name: r.name, Title: r.title, Method: r.method}, unprepared[i]
			if err == nil && b.ctx.Err() == nil {
				outcome.Figures, outcome.Checks, err = r.measure(b)
			}
			switch {
			case b.ctx.Err() != nil:
				return context.Cause(b.ctx)
			case errors.Is(err, errSkipped):
				outcome.Problem = err.Error()
			case err != nil:
				outcome.Problem, failed = "FAILED: "+err.Error(), append(failed, r.name)
			}
			fmt.Println(outcome.Details())
			results = append(results, outcome)
		}
		return nil
	})
	if len(failed) > 0 {
		err = errors.Join(err, fmt.Errorf("these rows failed: %v", failed))
	}
	return results, err
}

func (b *bench) warmUp() time.Duration { return b.duration / 4 }

// interleave has the runners take turns. None always goes first.
func (b *bench) interleave(rounds, runners int, run func(runner int) error) error {
	for round := range rounds {
		for i := range runners {
			if err := b.ctx.Err(); err != nil {
				return err
			}
			if err := run((i + round) % runners); err != nil {
				return err
			}
		}
	}
	return nil
}

// figureOf makes a figure of one quantity of each run.
func figureOf[T any](label, unit string, ours bool, runs []T, quantity func(T) float64) result.Figure {
	f := result.Figure{Label: label, Unit: unit, Ours: ours}
	for _, run := range runs {
		f.Values = append(f.Values, quantity(run))
	}
	return f
}
