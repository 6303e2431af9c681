package main

import (
	"os"
	"regexp"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
)

// longDemo has all the time of the test: it needs many seconds of a processor
// under the race detector.
func longDemo(t *testing.T) *command { return sctptunUntil(t.Context(), t, "demo") }

func wantDemo(t *testing.T, c *command, link string) {
	t.Helper()
	story := regexp.MustCompile(`(?s)` + link + `.* INIT \(.* INIT ACK .* COOKIE ECHO .* COOKIE ACK\n` +
		`.*Verified 8336 messages.* MB/s` +
		`.*cut the path to 10.77.2.2 .*paused for \d.* [1-9]\d* packets of DATA went to 10.88.2.2 .*Verified 8336 of 8336 messages` +
		`.*dropped [1-9]\d* packets.* reliable +500 +500 +0\n.* unreliable +500 +[1-9]\d* +[1-9]\d*\n` +
		`.* SHUTDOWN\n.* SHUTDOWN ACK\n.* SHUTDOWN COMPLETE\n`)
	if report := c.start().wantExit(exitOK).stdout.String(); !story.MatchString(report) {
		t.Errorf("the report does not match %q:\n%s", story, report)
	}
}

func TestDemoOverTUNLeavesTheHostAlone(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	const forwarding = "/proc/sys/net/ipv4/ip_forward"
	must(t, os.WriteFile(forwarding, []byte("0"), 0))
	wantDemo(t, longDemo(t), "^Two stacks on TUN devices")

	stray := longDemo(t)
	stray.Env = append(stray.Env, demoVariable+"=1")
	wantDemo(t, stray, "not a fresh one.* in-memory link")

	if value, err := os.ReadFile(forwarding); err != nil || string(value) != "0\n" {
		t.Errorf("the host's forwarding is now %q, %v", value, err)
	}
}

func TestDemoWithoutTUN(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	testenv.HideTUN(t)
	wantDemo(t, longDemo(t), "/dev/net/tun.* in-memory link")
}
