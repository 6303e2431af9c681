package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os/exec"
	"runtime"
	"strings"
	"sync"
)

// simulate runs each case, which is the simulator's flags, with the seeds from
// 0 up. It returns the figures by case and seed.
//
// Virtual time is not disturbed by other work, so the runs share the CPUs. Each
// has one, which spares it wake-ups across threads.
func (b *bench) simulate(build func() (string, error), seeds int, cases ...string) ([][][]float64, error) {
	program, err := build()
	if err != nil {
		return nil, err
	}
	figures, errs := make([][][]float64, len(cases)), make([]error, len(cases)*seeds)
	cpus := make(chan struct{}, runtime.GOMAXPROCS(0))
	var running sync.WaitGroup
	for i, flags := range cases {
		figures[i] = make([][]float64, seeds)
		for seed := range seeds {
			cpus <- struct{}{}
			running.Go(func() {
				defer func() { <-cpus }()
				cmd := exec.CommandContext(b.ctx, program, append(strings.Fields(flags), fmt.Sprint("-seed=", seed))...)
				cmd.Env = append(cmd.Environ(), "GOMAXPROCS=1")
				output, err := outputOf(cmd)
				if err == nil {
					err = json.Unmarshal([]byte(output), &figures[i][seed])
				}
				errs[i*seeds+seed] = err
			})
		}
	}
	running.Wait()
	return figures, cmp.Or(errs...)
}
