package main

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// benchLines decodes what a run with --json printed.
func benchLines(t *testing.T, s *simulated) (intervals []benchInterval, summary benchSummary) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(s.out.String()), "\n")
	intervals = make([]benchInterval, len(lines)-1)
	for i := range intervals {
		must(t, json.Unmarshal([]byte(lines[i]), &intervals[i]))
	}
	must(t, json.Unmarshal([]byte(lines[len(lines)-1]), &summary))
	return intervals, summary
}

func TestBenchCountsWhatThePeerReceived(t *testing.T) {
	for service, flag := range map[string]string{"--discard": "", "--echo": "--latency"} {
		testnet.RunSub(t, service, func(t *testing.T, l *testnet.Link) {
			server := simulate(t, l.Server).start("listen :5000 " + service)
			// A leading zero does not make a number octal.
			client := simulate(t, l.Client).start("bench --json --size 03000 --streams 3 --duration 1500ms " + serverAddr + " " + flag)
			intervals, summary := benchLines(t, client.wantExit(exitOK))
			if len(intervals) != 1 || summary.Bytes == 0 || summary.Bytes != 3000*summary.Messages || summary.RTT.Min <= 0 || summary.RTT.Max < summary.RTT.P50 {
				t.Errorf("bench printed:\n%s", &client.out)
			}
			server.interrupt()
			server.wantExit(exitOK, fmt.Sprintf("(messages %d, bytes %d)", summary.Messages, summary.Bytes))
		})
	}
}

func TestBenchDoesNotCountWhatIsOnlyBuffered(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := simulate(t, l.Client)
		conn := client.calling(l, "bench --json --size 1000 --timeout 2s") // and never reads
		time.Sleep(1500 * time.Millisecond)
		var second benchInterval
		must(t, json.Unmarshal([]byte(client.out.String()), &second))
		want.Between(t, "the bytes counted", second.Bytes, 1, int64(conn.Status().Unread))
		client.wantExit(exitFailure, "nothing was acknowledged for 2s")
	})
}

func TestBenchDoesNotCountAbandonedMessages(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		server := simulate(t, l.Server).start("listen --discard :5000")
		client := simulate(t, l.Client).start("bench --json --streams 2 --unreliable 1 --lifetime 1ns --duration 500ms " + serverAddr)
		_, summary := benchLines(t, client.wantExit(exitOK))
		server.interrupt()
		var received int64
		_, tally, _ := strings.Cut(server.wantExit(exitOK).err.String(), "(messages ")
		_, err := fmt.Sscanf(tally, "%d", &received)
		must(t, err)
		if summary.Abandoned == 0 || summary.Messages == 0 || summary.Messages > received ||
			!strings.Contains(client.err.String(), fmt.Sprintf("abandoned: %d (", summary.Abandoned)) {
			t.Errorf("the peer received %d messages, and bench printed:\n%s%s", received, &client.out, &client.err)
		}
	})
}

func TestBenchExplainsAnUnsuitablePeer(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.Listen(testnet.Both(sctp.Config{InStreams: 2}))
		simulate(t, l.Client).start("bench --latency --timeout 500ms "+serverAddr).wantExit(exitFailure, "listen --echo")
		simulate(t, l.Client).start("bench --streams 3 "+serverAddr).wantExit(exitFailure, "only 2")
	})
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
	for _, flag := range []string{"--size=0", "--size=67108865", "--size=0x10", "--streams=0", "--streams=1025", "--duration=0", "--warmup=-1s", "--timeout=-1s"} {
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
