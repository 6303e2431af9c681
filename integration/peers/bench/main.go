// Bench measures netsctp against its targets: beside pion/sctp, netstack's TCP
// and usrsctp, in memory, through devices and on simulated paths.
//
// It first checks that the stacks deliver the workloads intact. Then it times
// them in turns, so that a slow spell of the machine hits all alike, and prints
// the medians. It builds its helpers from source, so run it inside the module:
//
//	go run ./bench -chart results.svg
//	go run ./bench -rows pipe-1KiB -stack netsctp -cpuprofile cpu.prof
//
// A missed target is a result. The exit status is 1 only if a run fails.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/devices"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/profile"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

type settings struct {
	rows      []row
	stacks    selection
	rounds    int
	duration  time.Duration
	chart     string
	simulator string
	profiles  profile.Files
}

func main() {
	devices.RunIfInNamespace()
	s := parseFlags()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second interrupt kills
	if err := run(ctx, s); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags() settings {
	var s settings
	var rows selection
	var names []string
	for _, r := range allRows {
		names = append(names, r.name)
	}
	rows.addFlag("rows", names)
	s.stacks.addFlag("stack", stackNames())
	flag.IntVar(&s.rounds, "rounds", 5, fmt.Sprintf("runs of each stack in each row; at most %d in the slow rows", slowRounds))
	flag.DurationVar(&s.duration, "time", 700*time.Millisecond, "length of a run in real time, after a warm-up of a quarter of that")
	flag.StringVar(&s.chart, "chart", "", "write a chart of the results to `file`, as SVG")
	flag.StringVar(&s.simulator, "simulator", "", "keep the simulator that can run TCP as `file`, to trace single cases with")
	s.profiles.AddFlags()
	flag.Parse()
	if flag.NArg() > 0 || s.rounds < 1 || s.duration <= 0 {
		fmt.Fprintln(os.Stderr, "bench takes no arguments, and -rounds and -time must be positive")
		os.Exit(2)
	}
	s.rows = slices.DeleteFunc(slices.Clone(allRows), func(r row) bool { return !rows.has(r.name) })
	return s
}

// A selection is the beginnings of names. An empty one has every name.
type selection []string

func (s selection) has(name string) bool {
	return len(s) == 0 || slices.ContainsFunc(s, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func (s *selection) addFlag(name string, all []string) {
	flag.Func(name, fmt.Sprintf("run only those of %v that start with these comma-separated `prefixes`", all), func(list string) error {
		for prefix := range strings.SplitSeq(list, ",") {
			if !slices.ContainsFunc(all, selection{prefix}.has) {
				return fmt.Errorf("none of %v starts with %q", all, prefix)
			}
			*s = append(*s, prefix)
		}
		return nil
	})
}

func run(ctx context.Context, s settings) (err error) {
	dir, err := os.MkdirTemp("", "netsctp-bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	b := &bench{settings: s, ctx: ctx, tools: newTools(ctx, dir, s.simulator), pipeSamples: map[pipeRun][]sample{}}

	caption := fmt.Sprintf("%s %s/%s, %d x %s; IPv4, MTU 1500; medians",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), processorName())
	fmt.Printf("%s\n\n", caption)
	results, err := b.runRows()
	fmt.Print(result.Table(results))
	if s.chart != "" && ctx.Err() == nil {
		err = errors.Join(err, os.WriteFile(s.chart, result.Chart(caption, results), 0o666))
	}
	return err
}

func processorName() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	for line := range strings.Lines(string(info)) {
		if key, name, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			return strings.TrimSpace(name)
		}
	}
	return "CPU"
}
