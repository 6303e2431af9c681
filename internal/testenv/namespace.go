package testenv

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/netns"
)

const (
	// insideVariable marks the copy of the test binary in the namespace.
	insideVariable = "NETSCTP_TEST_IN_NAMESPACE"
	maxTestTime    = 5 * time.Minute
	// killDelay lets the copy time out by itself, which prints its stacks.
	killDelay = 5 * time.Second
)

var prepareNamespace = sync.OnceValue(netns.Prepare)

// InNamespace runs the calling test again, alone, in a fresh network namespace
// with loopback up. It returns true in that copy. In the original it relays
// the copy's output and its pass, skip or failure, and returns false:
//
//	if !testenv.InNamespace(t) {
//		return
//	}
//
// The copy has five minutes at most. A subtest may call it too, in which case
// the enclosing tests' code runs in both processes. Subtests of a test that is
// in a namespace already share that one.
func InNamespace(t *testing.T) bool {
	t.Helper()
	if os.Getenv(insideVariable) != "" {
		checkNamespace(t, prepareNamespace())
		return true
	}

	output, err := runCopy(t)
	reported := func(result string) bool {
		return strings.Contains(output, "--- "+result+": "+t.Name()+" (")
	}
	switch {
	case err != nil:
		t.Fatalf("in its namespace: %v\n%s", err, output)
	case reported("SKIP"):
		t.Skipf("in its namespace:\n%s", output)
	case reported("PASS"):
		t.Logf("in its namespace:\n%s", output)
	default:
		t.Fatalf("the test did not run in its namespace:\n%s", output)
	}
	return false
}

func checkNamespace(t *testing.T, err error) {
	t.Helper()
	if errors.Is(err, netns.ErrUnavailable) {
		Missing(t, "root or user namespaces: "+err.Error())
	}
	if err != nil {
		t.Fatal(err)
	}
}

func runCopy(t *testing.T) (string, error) {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	limit := maxTestTime
	if deadline, ok := t.Deadline(); ok {
		limit = min(limit, time.Until(deadline)*9/10)
	}
	ctx, cancel := context.WithTimeout(t.Context(), limit+killDelay)
	defer cancel()

	var output bytes.Buffer
	cmd, err := netns.Start(func() *exec.Cmd {
		cmd := exec.CommandContext(ctx, self, copyFlags(t.Name(), limit)...)
		// The race detector would otherwise linger for a second at each exit.
		cmd.Env = append(os.Environ(), insideVariable+"=1", "GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE"))
		cmd.Stdout, cmd.Stderr = &output, &output
		cmd.WaitDelay = killDelay
		return cmd
	})
	checkNamespace(t, err)
	err = cmd.Wait()
	return output.String(), err
}

func copyFlags(test string, limit time.Duration) []string {
	flags := []string{"-test.v", "-test.timeout=" + limit.String(), "-test.run=" + runPattern(test)}
	for _, name := range []string{"test.short", "test.skip", "test.gocoverdir"} {
		if value := flag.Lookup(name).Value.String(); value != "" {
			flags = append(flags, "-"+name+"="+value)
		}
	}
	return flags
}

// runPattern selects one test, and below it the subtests that -run asked for.
func runPattern(test string) string {
	levels := strings.Split(test, "/")
	for i, name := range levels {
		levels[i] = "^" + regexp.QuoteMeta(name) + "$"
	}
	asked := flag.Lookup("test.run").Value.String()
	// With alternatives, a slash may belong to another test's pattern.
	if deeper := strings.Split(asked, "/"); len(deeper) > len(levels) && !strings.Contains(asked, "|") {
		levels = append(levels, deeper[len(levels):]...)
	}
	return strings.Join(levels, "/")
}
