package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestVersionHelpAndCompletion(t *testing.T) {
	for args, want := range map[string]string{
		"--version":                         "sctptun version ",
		"--help":                            "Examples:",
		"help":                              "Available Commands:",
		"help forward":                      "--framed",
		"completion bash":                   "__start_sctptun",
		"__complete connect --format j":     "json\n",
		"__complete listen --ppid n":        "ngap\n",
		"__complete bench --auth data,s":    "data,sack\n",
		"__complete bench --auth-key-file=": ":0\n",
	} {
		if got := sctptun(t, strings.Fields(args)...).start().wantExit(exitOK).stdout.String(); !strings.Contains(got, want) {
			t.Errorf("%s printed %q, want %q in it", args, got, want)
		}
	}
	sctptun(t, "completion").start().wantOneLine(exitUsage, "bash")
	sctptun(t, "completion", "bsah").start().wantOneLine(exitUsage, "bsah")
}

func TestHelpToClosedOutputFails(t *testing.T) {
	for _, args := range []string{"--help", "--version", "completion bash"} {
		c := sctptun(t, strings.Fields(args)...)
		r, w := pipe(t)
		must(t, r.Close())
		c.Stdout = w
		c.start().wantOneLine(exitFailure, "write standard output: broken pipe")
	}
}

// The parser's complaint lists what it accepts.
func TestCompletionOffersWhatIsAccepted(t *testing.T) {
	for name, choices := range flagChoices {
		cmd := new(cobra.Command)
		flags := addProtocolFlags(cmd).withMessages().withScheduler()
		must(t, cmd.Flags().Set(name, "?"))
		if _, err := flags.forInput(); err == nil || !strings.HasSuffix(err.Error(), "one of "+strings.Join(choices, ", ")) {
			t.Errorf("--%s completes to %v, but the parser says %v", name, choices, err)
		}
	}
}
