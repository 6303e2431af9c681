// Simulate runs whole stacks on a simulated path in virtual time, so that the
// result does not depend on the machine. It prints the scenario's figures as a
// JSON array. The benchmark runs it; run it alone to trace or profile one case:
//
//	go run ./bench/simulate -mbits 1000 -rtt 100ms -from 10s -until 20s -trace
//
// TCP needs a newer gVisor than the pinned one, on which it stops the virtual
// clock. The benchmark's -simulator flag keeps a copy built with that.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/profile"
)

// realTimeLimit ends a run whose virtual clock has stopped.
const realTimeLimit = 5 * time.Minute

type scenario func(settings) ([]float64, error)

var scenarios = map[string]scenario{"bulk": bulk, "tail": tail, "failover": failover}

type settings struct {
	scenario    scenario
	contenders  []contender.Contender
	path        path
	loss        float64
	from, until time.Duration
	burst       int
	seed        uint64
	trace       bool
	profiles    profile.Files
}

func main() {
	s, err := parseFlags()
	if err != nil {
		fmt.Fprintln(os.Stderr, "simulate:", err)
		os.Exit(2)
	}
	err = s.profiles.Run(func() error {
		figures, err := inVirtualTime(s)
		if err != nil {
			return err
		}
		return json.NewEncoder(os.Stdout).Encode(figures)
	})
	if err != nil {
		fmt.Fprintln(os.Stderr, "simulate:", err)
		os.Exit(1)
	}
}

func parseFlags() (settings, error) {
	var s settings
	scenarioName := flag.String("scenario", "bulk", "bulk, tail or failover")
	names := flag.String("stack", contender.Ours.Name, "comma-separated `names`, one for each protocol at most; in bulk they share the link")
	mbits := flag.Float64("mbits", 100, "the link's rate in Mbit/s")
	flag.DurationVar(&s.path.rtt, "rtt", 50*time.Millisecond, "the round-trip time, and the depth of the queue")
	flag.Float64Var(&s.loss, "loss", 0, "bulk: the probability of losing a packet towards the reader")
	flag.DurationVar(&s.from, "from", 10*time.Second, "bulk: when counting starts; failover: the start of the second in which the path is cut")
	flag.DurationVar(&s.until, "until", 20*time.Second, "bulk and failover: when the run ends")
	flag.IntVar(&s.burst, "burst", 1, "tail: the packets in a burst")
	flag.Uint64Var(&s.seed, "seed", 0, "decides losses, jitter and timing")
	flag.BoolVar(&s.trace, "trace", false, "bulk: print a line per second to standard error")
	s.profiles.AddFlags()
	flag.Parse()

	s.path.bitsPerSecond = *mbits * 1e6
	if s.scenario = scenarios[*scenarioName]; s.scenario == nil {
		return s, fmt.Errorf("no scenario is called %q", *scenarioName)
	}
	for name := range strings.SplitSeq(*names, ",") {
		i := slices.IndexFunc(contender.Long, func(c contender.Contender) bool { return c.Name == name })
		if i < 0 {
			return s, fmt.Errorf("no stack is called %q", name)
		}
		s.contenders = append(s.contenders, contender.Long[i])
	}
	if flag.NArg() > 0 || *mbits <= 0 || s.path.rtt <= 0 || s.burst < 1 || s.until <= s.from {
		return s, errors.New("want no arguments, positive -mbits, -rtt and -burst, and -until after -from")
	}
	return s, nil
}

func (s settings) newNetwork() *contender.Network {
	var protocols []stack.TransportProtocolFactory
	for _, c := range s.contenders {
		protocols = append(protocols, c.Protocol)
	}
	return contender.NewNetwork(protocols...)
}

// inVirtualTime runs the scenario in a synctest bubble, which only a test can
// open. The bubble is then left frozen until the process exits, so no stack
// needs taking down.
func inVirtualTime(s settings) ([]float64, error) {
	var figures []float64
	done, never := make(chan error), make(chan struct{})
	test := testing.InternalTest{Name: "Simulation", F: func(t *testing.T) {
		synctest.Test(t, func(*testing.T) {
			var err error
			figures, err = s.scenario(s)
			done <- err
			<-never
		})
	}}
	go testing.Main(func(_, _ string) (bool, error) { return true, nil }, []testing.InternalTest{test}, nil, nil)
	select {
	case err := <-done:
		return figures, err
	case <-time.After(realTimeLimit):
		return nil, fmt.Errorf("still running after %v of real time", realTimeLimit)
	}
}
