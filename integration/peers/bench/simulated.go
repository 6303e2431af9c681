package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

const (
	onPinnedGVisor = "virtual time; "
	onNewGVisor    = "virtual time, all stacks on the newer gVisor; "
	goodputUnit    = "Mbit/s"
)

func needsSimulator(b *bench) error {
	_, err := b.tools.simulator()
	return err
}

func needsTCPSimulator(b *bench) error {
	_, err := b.tools.tcpSimulator()
	return err
}

func gigabitRow(target result.Target) row {
	// A full packet has IPv4's header, SCTP's, and that of one DATA chunk.
	const payload = contender.MTU - 20 - 12 - 16
	const possible = 1000.0 * payload / contender.MTU
	return row{
		name: "gigabit", title: "1 Gbit/s, 100 ms RTT, one BDP of queue",
		method:  onPinnedGVisor + fmt.Sprintf("seconds 10 to 20; possible goodput is the link's rate x %d/%d", payload, contender.MTU),
		prepare: needsSimulator,
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			runs, err := b.simulate(b.tools.simulator, min(b.rounds, slowRounds), "-mbits 1000 -rtt 100ms -from 10s -until 20s")
			if err != nil {
				return nil, nil, err
			}
			ours := figureOf(contender.Ours.Name, goodputUnit, true, runs[0], first)
			return []result.Figure{ours, {Label: "possible", Unit: goodputUnit, Values: []float64{possible}}},
				[]result.Check{{Value: 100 * ours.Median() / possible, Unit: "% of the possible goodput", Target: target}}, nil
		},
	}
}

func lossRow(percent float64, target result.Target) row {
	return row{
		name: fmt.Sprintf("loss-%g", percent), title: fmt.Sprintf("100 Mbit/s, 50 ms RTT, %g%% loss", percent),
		method:  onNewGVisor + "seconds 10 to 70; random loss towards the reader; rivals have 4 MiB buffers, and their best setting counts",
		prepare: needsTCPSimulator,
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			var names, cases []string
			for _, c := range contender.Long {
				if b.stacks.has(c.Name) {
					names = append(names, c.Name)
					cases = append(cases, fmt.Sprintf("-mbits 100 -rtt 50ms -from 10s -until 70s -loss %g -stack %s", percent/100, c.Name))
				}
			}
			runs, err := b.simulate(b.tools.tcpSimulator, b.rounds, cases...)
			if err != nil {
				return nil, nil, err
			}
			var figures []result.Figure
			for i, name := range names {
				figures = append(figures, figureOf(name, goodputUnit, name == contender.Ours.Name, runs[i], first))
			}
			ours := best(figures, contender.Ours)
			return figures, []result.Check{
				{Value: ours / best(figures, contender.LongPions...), Unit: "x pion's best goodput", Target: target},
				{Value: ours / best(figures, contender.LongTCPs...), Unit: "x tcp's best goodput", Target: target},
			}, nil
		},
	}
}

// best returns the highest median of the contenders, or NaN if none was run.
func best(figures []result.Figure, contenders ...contender.Contender) float64 {
	var medians []float64
	for _, f := range figures {
		if slices.ContainsFunc(contenders, func(c contender.Contender) bool { return c.Name == f.Label }) {
			medians = append(medians, f.Median())
		}
	}
	if len(medians) == 0 {
		return math.NaN()
	}
	return slices.Max(medians)
}

func shareRow(target result.Target) row {
	return row{
		name: "share", title: "Sharing 100 Mbit/s, 50 ms RTT, with a CUBIC flow",
		method:  onNewGVisor + "seconds 20 to 80; one BDP of queue; the other flow is netstack's TCP with cubic, SACK and 4 MiB buffers",
		prepare: needsTCPSimulator,
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			ours, theirs := contender.Ours.Name, contender.Cubic.Name
			runs, err := b.simulate(b.tools.tcpSimulator, b.rounds, "-mbits 100 -rtt 50ms -from 20s -until 80s -stack "+ours+","+theirs)
			if err != nil {
				return nil, nil, err
			}
			share := figureOf("netsctp's share", "%", true, runs[0], func(g []float64) float64 { return 100 * g[0] / sum(g) })
			return []result.Figure{
				figureOf(ours, goodputUnit, true, runs[0], first),
				figureOf(theirs, goodputUnit, false, runs[0], func(g []float64) float64 { return g[1] }),
				share,
			}, []result.Check{{Value: share.Median(), Unit: "% of the two flows' goodput", Target: target}}, nil
		},
	}
}

func tailRow(target result.Target) row {
	return row{
		name: "tail", title: "A lost last packet, 10 ms RTT",
		method:  onPinnedGVisor + "from the write to the delivery, after 20 bursts without loss",
		prepare: needsSimulator,
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			const flags = "-scenario tail -mbits 100 -rtt 10ms -burst "
			// An odd or even number of packets decides whether the peer delays a SACK.
			runs, err := b.simulate(b.tools.simulator, b.rounds, flags+"1", flags+"2", flags+"3")
			if err != nil {
				return nil, nil, err
			}
			var figures []result.Figure
			var worst float64
			for i, label := range []string{"a lone packet", "the last of 2", "the last of 3"} {
				figures = append(figures, figureOf(label, "ms", true, runs[i], first))
				worst = max(worst, figures[i].Median())
			}
			return figures, []result.Check{{Value: worst, Unit: "ms to delivery, in the worst case", Target: target}}, nil
		},
	}
}

func failoverRow(target result.Target) row {
	return row{
		name: "failover", title: "Primary path cut silently, 10 ms RTT",
		method:  onPinnedGVisor + "two links, 200 messages a second for 30 s; the first is cut both ways in the sixth second",
		prepare: needsSimulator,
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			runs, err := b.simulate(b.tools.simulator, b.rounds, "-scenario failover -mbits 100 -rtt 10ms -from 5s -until 30s")
			if err != nil {
				return nil, nil, err
			}
			pause := figureOf("longest pause", "ms", true, runs[0], first)
			return []result.Figure{pause}, []result.Check{{Value: pause.Median(), Unit: "ms of longest pause", Target: target}}, nil
		},
	}
}

func first(figures []float64) float64 { return figures[0] }
