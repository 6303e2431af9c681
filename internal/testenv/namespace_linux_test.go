package testenv

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/internal/netns"
)

// outcomeVariable tells TestSubject how to end.
const outcomeVariable = "NETSCTP_TEST_OUTCOME"

func TestSubject(t *testing.T) {
	if !InNamespace(t) {
		return
	}
	devices, err := net.Interfaces()
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range devices {
		if up := d.Flags&net.FlagUp != 0; up != (d.Name == "lo") {
			t.Errorf("%s is up: %v; want loopback up and nothing else", d.Name, up)
		}
	}
	if netns.Prepare() == nil {
		t.Error("a namespace in use was taken for a fresh one")
	}
	switch os.Getenv(outcomeVariable) {
	case "fail":
		t.Error("a broken promise")
	case "lack":
		Missing(t, "a unicorn")
	}
}

func TestOutcomeIsRelayed(t *testing.T) {
	if !InNamespace(t) {
		return
	}
	for _, c := range []struct{ outcome, ci, result, text string }{
		{"pass", "", "PASS", "in its namespace"},
		{"fail", "", "FAIL", "a broken promise"},
		{"lack", "", "SKIP", "missing: a unicorn"},
		{"lack", "true", "FAIL", "missing in CI: a unicorn"},
	} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^TestSubject$")
		cmd.Env = append(os.Environ(), insideVariable+"=", outcomeVariable+"="+c.outcome, "CI="+c.ci)
		output, err := cmd.CombinedOutput()
		if (err != nil) != (c.result == "FAIL") ||
			!strings.Contains(string(output), "\n--- "+c.result+": TestSubject") ||
			!strings.Contains(string(output), c.text) {
			t.Errorf("%+v ended with %v:\n%s", c, err, output)
		}
	}
}
