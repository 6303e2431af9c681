package main

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testenv"
)

// throughGateways returns the two ends of a TCP connection that crosses SCTP.
func throughGateways(t *testing.T) (client, server *net.TCPConn) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	ln, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 7001})
	must(t, err)
	defer func() { _ = ln.Close() }()
	must(t, ln.SetDeadline(deadline))
	sctptun(t, strings.Fields("forward --udp 9899 sctp:127.0.0.1:7 tcp:127.0.0.1:7001")...).listening()
	sctptun(t, strings.Fields("forward --udp 0 --wait 0s tcp:127.0.0.1:7000 sctp:127.0.0.1:7")...).listening()
	client, err = net.DialTCP("tcp", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 7000})
	must(t, err)
	server, err = ln.AcceptTCP()
	must(t, err)
	t.Cleanup(func() { _, _ = client.Close(), server.Close() })
	must(t, errors.Join(client.SetDeadline(deadline), server.SetDeadline(deadline)))
	return client, server
}

func TestForwardCarriesDataAndTheClose(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	client, server := throughGateways(t)
	input, written := noise(1<<20), make(chan error, 1)
	go func() {
		_, err := client.Write(input)
		written <- errors.Join(err, client.CloseWrite())
	}()
	got, err := io.ReadAll(server)
	must(t, errors.Join(err, <-written))
	if !bytes.Equal(got, input) {
		t.Errorf("the %d bytes read are not the %d written", len(got), len(input))
	}
}

func TestForwardCarriesAReset(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	client, server := throughGateways(t)
	must(t, errors.Join(client.SetLinger(0), client.Close()))
	if _, err := io.ReadAll(server); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the far end read %v, want a reset", err)
	}
}

func TestForwardRefusals(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	sctptun(t, "forward", "tcp::1", "tcp::2").start().wantOneLine(exitUsage, "one sctp:ADDR")
	sctptun(t, strings.Fields("forward --udp 0 --udp-peer-port 1 sctp::7 tcp::1")...).start().wantOneLine(exitUsage, "no effect")

	file := filepath.Join(t.TempDir(), "kept")
	must(t, os.WriteFile(file, nil, 0o600))
	sctptun(t, "forward", "--udp", "0", "unix:"+file, "sctp:127.0.0.1:7").start().wantOneLine(exitFailure, "in use")
	_, err := os.Stat(file)
	must(t, err)
}
