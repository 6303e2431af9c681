// Bench compares netsctp with pion/sctp and netstack's TCP, each between two
// netstacks joined by link/pipe.
//
// It first checks that every stack delivers every workload intact. Then it
// times them in turns, so that a slow spell of the machine hits all alike, and
// prints the medians.
//
//	go run ./bench
//	go run ./bench -stack netsctp -workload 1KiB -cpuprofile cpu.prof
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"time"
)

type settings struct {
	contenders []contender
	workloads  []workload
	rounds     int
	duration   time.Duration
	cpuProfile string
	memProfile string
}

func main() {
	s := parseFlags()
	if err := run(s); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags() settings {
	s := settings{contenders: contenders, workloads: workloads}
	selectFlag("stack", &s.contenders)
	selectFlag("workload", &s.workloads)
	flag.IntVar(&s.rounds, "rounds", 5, "timed runs of each stack and workload")
	flag.DurationVar(&s.duration, "time", 700*time.Millisecond, "length of a timed run, after a warm-up of a quarter of that")
	flag.StringVar(&s.cpuProfile, "cpuprofile", "", "write a CPU profile of the timed runs to `file`")
	flag.StringVar(&s.memProfile, "memprofile", "", "write an allocation profile to `file`")
	flag.Parse()
	if flag.NArg() > 0 || s.rounds < 1 || s.duration <= 0 {
		fmt.Fprintln(os.Stderr, "bench takes no arguments, and -rounds and -time must be positive")
		os.Exit(2)
	}
	return s
}

// selectFlag defines a flag that narrows choices down to those it names.
func selectFlag[T fmt.Stringer](name string, choices *[]T) {
	all := *choices
	flag.Func(name, fmt.Sprintf("run only these comma-separated `names` out of %v", all), func(names string) error {
		*choices = nil
		for name := range strings.SplitSeq(names, ",") {
			i := slices.IndexFunc(all, func(c T) bool { return c.String() == name })
			if i < 0 {
				return fmt.Errorf("%q is not one of %v", name, all)
			}
			*choices = append(*choices, all[i])
		}
		return nil
	})
}

func run(s settings) error {
	fmt.Printf("%s %s/%s, %d CPUs, link/pipe, IPv4, MTU %d; medians of %d runs of %v\n\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0), mtu, s.rounds, s.duration)
	for _, w := range s.workloads {
		for _, c := range s.contenders {
			if err := verify(c, w); err != nil {
				return fmt.Errorf("verifying %v, %v: %w", c, w, err)
			}
		}
	}
	all := results{}
	if err := profiled(s, func() error { return timeAll(s, all) }); err != nil {
		return err
	}
	_, err := fmt.Print(report(s.contenders, s.workloads, all))
	return err
}

func timeAll(s settings, all results) error {
	for round := range s.rounds {
		fmt.Fprintf(os.Stderr, "round %d of %d\n", round+1, s.rounds)
		for _, w := range s.workloads {
			for i := range s.contenders {
				// No stack always goes first.
				c := s.contenders[(i+round)%len(s.contenders)]
				got, err := measure(c, w, s.duration)
				if err != nil {
					return fmt.Errorf("timing %v, %v: %w", c, w, err)
				}
				all.add(c, w, got)
			}
		}
	}
	return nil
}

func profiled(s settings, work func() error) (err error) {
	if s.cpuProfile != "" {
		file, createErr := os.Create(s.cpuProfile)
		if createErr != nil {
			return createErr
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	if err := work(); err != nil || s.memProfile == "" {
		return err
	}
	file, err := os.Create(s.memProfile)
	if err != nil {
		return err
	}
	runtime.GC() // the profile is as of the last collection
	return errors.Join(pprof.Lookup("allocs").WriteTo(file, 0), file.Close())
}
