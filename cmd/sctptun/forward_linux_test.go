package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestForwardHoldsUpTheWriterOfAStalledDirection(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r, "--wait", "0s")
		c := g.cross()
		input := c.stallInput()
		send(t, c.peer, "the other way is free")
		wantBytes(t, c.socket, "the other way is free")
		output := c.stallOutput()
		t.Logf("the way held %d bytes of input and %d of output", input, output)

		// The close comes behind all of it.
		must(t, c.socket.CloseWrite())
		wantFlood(t, c.peer, input)
		wantFlood(t, c.socket, output)
		wantEOF(t, c.peer)
		wantEOF(t, c.socket)
		g.wantQuietEnd()
	})
}

func TestForwardSendsPlainBytesAsTheFlagsSay(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	c := startGateway(t, fromTCP, "--stream", "5", "--ppid", "diameter").cross()
	send(t, c.socket, "x")
	_, info, err := c.peer.ReadWholeMsg(1)
	must(t, err)
	want.Equal(t, "the message's details", info, sctp.RecvInfo{Stream: 5, PPID: 46, Seq: 1, End: true})
}

func TestForwardServesOnWhenTheTargetIsUnreachable(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r)
		must(t, g.target.Close())
		reset := map[gatewayRoute]error{fromTCP: syscall.ECONNRESET}[r]
		if r.fromSCTP {
			reset = sctp.ErrReset
		}
		for range 2 {
			// The reset may overtake the end of the handshake.
			if caller, err := g.tryCall(); !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, sctp.ErrRefused) {
				wantEnd(t, g.keep(caller, err), reset)
			}
		}
		g.wantLog("failed: connect to ", "check that a server listens")
	})
}

func TestForwardGivesUpOnASilentTarget(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	silenceUDPPort(t, "9")
	g := startGateway(t, gatewayRoute{network: "unix"}, "--udp-peer-port", "9", "--timeout", "50ms")
	wantEOF(t, g.call())
	g.wantLog("no answer in 50ms", "--udp-peer-port")
}

func TestForwardMakesFurtherConnectionsWait(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r, "--max-connections", "2", "--wait", "0s")
		first, second := g.cross(), g.cross()
		g.wantLog("--max-connections 2 is reached")
		send(t, g.call(), "third")
		send(t, second.peer, "served")
		wantBytes(t, second.socket, "served")
		if !r.fromSCTP {
			want.Equal(t, "the associations opened", sctp.StackStats(g.stack).PassiveEstablished, 2)
		}
		must(t, first.socket.Close())
		wantBytes(t, g.answer(), "third")
	})
}

func TestForwardOutlastsALackOfDescriptors(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	g := startGateway(t, fromTCP)
	served := g.cross()
	var usual unix.Rlimit
	must(t, unix.Prlimit(g.Process.Pid, unix.RLIMIT_NOFILE, nil, &usual))
	must(t, unix.Prlimit(g.Process.Pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Max: usual.Max}, nil))
	send(t, g.call(), "waiting")
	g.wantLog("too many open files", "ulimit -n")
	send(t, served.peer, "served")
	wantBytes(t, served.socket, "served")

	must(t, unix.Prlimit(g.Process.Pid, unix.RLIMIT_NOFILE, &usual, nil))
	wantMessage(t, g.answer().(*sctpnet.Conn), "waiting")
}

func TestForwardRemovesOnlyItsOwnSocketFile(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	path := socketPath(t)
	forward := func() *command { return sctptun(t, "forward", "--udp", "0", "unix:"+path, "sctp:"+gatewaySCTP) }
	forward().listening().interrupt().wantExit(exitOK)
	_, err := os.Lstat(path)
	want.Is(t, err, os.ErrNotExist)

	replaced := forward().listening()
	must(t, os.Remove(path))
	other, err := net.Listen("unix", path)
	must(t, err)
	defer func() { _ = other.Close() }()
	replaced.interrupt().wantExit(exitOK)
	forward().start().wantOneLine(exitFailure, "in use", "remove the file")
	_, err = os.Lstat(path)
	must(t, err)
}

func TestForwardRefusals(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	const ends = " tcp:" + gatewayTCP + " sctp:" + gatewaySCTP
	refuse := func(status int, cases map[string]string) {
		for args, text := range cases {
			sctptun(t, strings.Fields("forward --udp 0 "+args)...).start().wantOneLine(status, text)
		}
	}
	refuse(exitUsage, map[string]string{
		"sctp::7":                     "FROM and TO",
		"tcp::1 tcp::2":               "one sctp:ADDR",
		"sctp::1 sctp::2":             "one sctp:ADDR",
		"sctp::7 unix:":               "unix:PATH",
		"sctp::7 tcp:7000":            "like tcp:127.0.0.1:7000",
		"sctp::7 tcp::7000":           "a host and a port",
		"sctp::7 tcp:127.0.0.1:65536": "0 to 65535",
		"tcp::1 sctp::7":              "the peer needs",
		"--udp-peer-port 1 sctp::7 tcp:" + gatewayTCP: "no effect",
		"--wait -1s" + ends:                           "negative",
		"--max-connections 0" + ends:                  "1 to 65535",
		"--framed --ppid 1" + ends:                    "each frame has its own",
		"--lifetime 1s" + ends:                        "needs --framed",
		"--interleave" + ends:                         "needs --framed",
	})
	refuse(exitFailure, map[string]string{
		"tcp:192.0.2.1:7000 sctp:" + gatewaySCTP:                     "this host's addresses",
		fmt.Sprintf("unix:%s/s sctp:%s", socketPath(t), gatewaySCTP): "a directory",
	})
}
