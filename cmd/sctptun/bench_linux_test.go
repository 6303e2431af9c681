package main

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
)

// benchLines decodes what a run with --json printed.
func benchLines(t *testing.T, c *command) (intervals []benchInterval, summary benchSummary) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(c.stdout.String()), "\n")
	intervals = make([]benchInterval, len(lines)-1)
	for i := range intervals {
		must(t, json.Unmarshal([]byte(lines[i]), &intervals[i]))
	}
	must(t, json.Unmarshal([]byte(lines[len(lines)-1]), &summary))
	return intervals, summary
}

func TestBenchCountsWhatThePeerReceived(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for _, mode := range []struct{ service, flag string }{{"--discard", "--latency=false"}, {"--echo", "--latency"}} {
		server := sctptun(t, "listen", mode.service, "--tun", peerTUN, ":7").listening()
		client := sctptun(t, "bench", mode.flag, "--json", "--size", "3000", "--streams", "3", "--duration", "1500ms", peerAddr)
		intervals, summary := benchLines(t, client.start().wantExit(exitOK))
		if len(intervals) == 0 || summary.Bytes == 0 || summary.RTT.Min <= 0 || summary.RTT.Max < summary.RTT.P50 {
			t.Errorf("against %s, bench printed:\n%s", mode.service, &client.stdout)
		}
		server.stderr.await(t, fmt.Sprintf("(messages %d, bytes %d)", summary.Messages, summary.Bytes))
		server.interrupt().wantExit(exitOK)
	}
}

func TestBenchDoesNotCountWhatIsOnlyBuffered(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "bench", "--json", "--timeout", "2s", peerAddr)
	conn := acceptFrom(t, client) // and never reads
	client.stdout.await(t, "\n")
	var second benchInterval
	must(t, json.NewDecoder(strings.NewReader(client.stdout.String())).Decode(&second))
	// The rest of one message may be held too.
	if received := conn.Status().Unread + defaultThroughputSize; second.Bytes > int64(received) {
		t.Errorf("bench counted %d bytes, but the peer has at most %d", second.Bytes, received)
	}
	client.wantExit(exitFailure).stderr.await(t, "nothing was acknowledged for 2s")
}

func TestBenchSummarizesAnInterruptedRun(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--discard", "--tun", peerTUN, ":7").listening()
	client := sctptun(t, "bench", "--warmup", "100ms", "--duration", "1h", peerAddr).start()
	client.stdout.await(t, "MB/s")
	client.interrupt().wantExit(exitOK).stdout.await(t, "bytes acknowledged in")
}

func TestBenchExplainsAnUnsuitablePeer(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--discard", "--tun", peerTUN, ":7").listening()
	sctptun(t, "bench", "--latency", "--timeout", "500ms", peerAddr).start().wantOneLine(exitFailure, "listen --echo")
	sctptun(t, "bench", "--streams", "2000", peerAddr).start().wantOneLine(exitFailure, "only 1024")
}

func TestBenchRejectsAWrongEcho(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "bench", "--latency", "--size", "5", peerAddr)
	conn := acceptFrom(t, client)
	send(t, conn, "hello")
	client.wantExit(exitFailure).stderr.await(t, "not the message sent")
	wantEnd(t, conn, sctp.ErrReset)
}

func TestBenchUsage(t *testing.T) {
	for _, flag := range []string{"--size=0", "--size=67108865", "--streams=0", "--duration=0", "--warmup=-1s", "--timeout=-1s"} {
		name, _, _ := strings.Cut(flag, "=")
		sctptun(t, "bench", flag, peerAddr).start().wantOneLine(exitUsage, name)
	}
}

func TestBenchPercentiles(t *testing.T) {
	var h histogram
	for i := range 1000 {
		h.add(time.Duration(i+1) * time.Microsecond)
	}
	p := h.takeRecent()
	for want, got := range map[float64]float64{1: p.Min, 500: p.P50, 900: p.P90, 990: p.P99, 999: p.P999, 1000: p.Max} {
		if math.Abs(got-want) > want/190 {
			t.Errorf("got %v µs, want %v", got, want)
		}
	}
	if h.takeRecent() != (percentiles{}) || h.overall() != p {
		t.Error("a new second must start empty, and leave the whole run's figures alone")
	}
}
