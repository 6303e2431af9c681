package main

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestMetricsOfEveryCommand(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	run := func(args string) *command { return sctptun(t, strings.Fields(args)...) }
	wantMetric := func(c *command, line string) {
		t.Helper()
		c.stderr.await(t, "/metrics\n")
		url, _, _ := strings.Cut(strings.TrimPrefix(c.stderr.String(), "metrics at "), "\n")
		for ctx := bounded(t); ; time.Sleep(10 * time.Millisecond) {
			request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
			must(t, err)
			answer, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
			must(t, err)
			page, err := io.ReadAll(answer.Body)
			must(t, err)
			must(t, answer.Body.Close())
			if strings.Contains(string(page), "\n"+line+"\n") {
				return
			}
		}
	}
	// The host's end of the device exists only once sctptun has made it.
	wantMetric(run("listen --echo --metrics 10.77.0.1:0 :7").listening(), "sctp_associations 0")

	run("listen --metrics 0.0.0.0:9132 --udp 0 :7").listening().stderr.await(t, "metrics at http://0.0.0.0:9132/")

	server := run("listen --echo --metrics 127.0.0.1:0 --udp 9899 127.0.0.1:7").listening()
	const flags = " --metrics 127.0.0.1:0 --udp 0 "
	connect := run("connect" + flags + "127.0.0.1:7").withIdleInput("hi").start()
	connect.stdout.await(t, "hi")
	wantMetric(connect, `sctp_chunks_sent_total{kind="ordered"} 1`)
	connect.interrupt().wantExit(exitOK)
	wantMetric(server, `sctp_associations_closed_total{reason="shutdown"} 1`)

	bench := run("bench --latency --duration 1m" + flags + "127.0.0.1:7").start()
	wantMetric(bench, `sctp_associations_opened_total{initiator="local"} 1`)
	must(t, bench.Process.Kill())
	wantMetric(run("forward"+flags+"tcp:127.0.0.1:0 sctp:127.0.0.1:7").listening(), "sctp_packets_sent_total 0")
}

func TestMetricsFailures(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	taken, err := net.Listen("tcp", "127.0.0.1:9132")
	must(t, err)
	defer func() { _ = taken.Close() }()
	listen := func(addr string) *command { return sctptun(t, "listen", "--metrics", addr, ":7").start() }
	listen("").wantOneLine(exitUsage, "--metrics", "127.0.0.1:9132")
	listen("9132").wantOneLine(exitUsage, "--metrics", ":9132")
	listen(":65536").wantOneLine(exitUsage, "--metrics", "0 to 65535")
	listen("127.0.0.1:9132").wantOneLine(exitFailure, "in use", "give --metrics another port")
	listen("10.77.0.2:9132").wantOneLine(exitFailure, "cannot assign", "host's addresses")
	listen("unknown.test:9132").wantOneLine(exitFailure, "no such host", "host's addresses")
	wantNoDevice(t, "sctp0")
}
