package main

import (
	"errors"
	"fmt"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/devices"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

var deviceStacks = []devices.Stack{devices.Sctptun, devices.Usrsctp}

func tunRow(w workload, target result.Target) row {
	return row{
		name: "tun-" + w.name, title: fmt.Sprintf("Two processes, %v messages", w),
		method: "real time; sctptun through two TUN devices and the kernel's forwarding, usrsctp over veth with debugging off and 1 MiB buffers",
		prepare: func(b *bench) error {
			for _, stack := range deviceStacks {
				if _, err := b.runOnDevices(stack, w, true); err != nil {
					return err
				}
			}
			return nil
		},
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			figures := make([]result.Figure, len(deviceStacks))
			for i, stack := range deviceStacks {
				figures[i] = result.Figure{Label: stack.String(), Unit: "MB/s", Ours: stack == devices.Sctptun}
			}
			err := b.interleave(b.rounds, len(deviceStacks), func(i int) error {
				if !b.stacks.has(deviceStacks[i].String()) {
					return nil
				}
				rate, err := b.runOnDevices(deviceStacks[i], w, false)
				figures[i].Values = append(figures[i].Values, rate/1e6)
				return err
			})
			if err != nil {
				return nil, nil, err
			}
			return figures, []result.Check{{Value: figures[0].Median() / figures[1].Median(), Unit: "x usrsctp's rate", Target: target}}, nil
		},
	}
}

// runOnDevices returns bytes per second, or zero for a stack that is not selected.
func (b *bench) runOnDevices(stack devices.Stack, w workload, verify bool) (rate float64, err error) {
	if !b.stacks.has(stack.String()) {
		return 0, nil
	}
	job := devices.Job{
		Stack: stack, Verify: verify, Size: w.size,
		Buffer: contender.DefaultBuffer, WarmUp: b.warmUp(), Duration: b.duration,
	}
	build := b.tools.sctptun
	if stack == devices.Usrsctp {
		build = b.tools.usrsctpPeer
	}
	if job.Program, err = build(); err == nil {
		rate, err = job.Run(b.ctx)
	}
	if errors.Is(err, devices.ErrMissing) {
		return 0, fmt.Errorf("%w: %w", errSkipped, err)
	}
	if err != nil {
		return 0, fmt.Errorf("%v: %w", stack, err)
	}
	return rate, nil
}
