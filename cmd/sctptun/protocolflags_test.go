package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/transport/sctp"
)

func protocolOf(t *testing.T, args string) protocol {
	t.Helper()
	cmd := new(cobra.Command)
	flags := addProtocolFlags(cmd).withStream()
	if err := cmd.ParseFlags(strings.Fields(args)); err != nil {
		t.Fatal(err)
	}
	p, err := flags.forInput()
	if err != nil {
		t.Fatalf("%s: %v", args, err)
	}
	return p
}

func TestFlagsChooseStreamAndPolicy(t *testing.T) {
	for args, want := range map[string]sctp.SendInfo{
		"":                              {},
		"--stream 010":                  {Stream: 10},
		"--retransmits 0":               {Reliability: sctp.MaxRetransmits(0)},
		"--unreliable 9,3-5":            {Stream: 3},
		"--unreliable 9 --unreliable 4": {Stream: 4},
		"--unreliable 3-5 --stream 5 --lifetime 1s": {Stream: 5, Reliability: sctp.Lifetime(time.Second)},
		"--unreliable 3 --stream 0 --dialect draft": {},
	} {
		if got := protocolOf(t, args).inputInfo(); got != want {
			t.Errorf("%q sends with %+v, want %+v", args, got, want)
		}
	}
}

func TestFlagsReachTheConfig(t *testing.T) {
	for _, name := range []string{"cubic", "reno", "rfc9260"} {
		if got := protocolOf(t, "--congestion "+name).config.Congestion; got.String() != name {
			t.Errorf("--congestion %s chose %v", name, got)
		}
	}
	p := protocolOf(t, "--checksum Adler32 --dialect draft --unreliable 3-5,9")
	if p.options.Checksum != sctp.Adler32 || p.config.PartialReliability != sctp.DialectDraft ||
		!slices.Equal(p.config.UnreliableStreams, []sctp.StreamRange{{First: 3, Last: 5}, {First: 9, Last: 9}}) {
		t.Errorf("got %+v", p)
	}
}

func TestSchedulerReachesTheConfig(t *testing.T) {
	for _, name := range []string{"first-come", "round-robin", "weighted-fair"} {
		cmd := new(cobra.Command)
		flags := addProtocolFlags(cmd).withScheduler()
		if err := cmd.ParseFlags([]string{"--interleave", "--scheduler", name}); err != nil {
			t.Fatal(err)
		}
		if p, err := flags.forBench(2, false); err != nil || p.config.Scheduler.String() != name {
			t.Errorf("--scheduler %s chose %v, %v", name, p.config.Scheduler, err)
		}
	}
}
