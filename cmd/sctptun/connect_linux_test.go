package main

import (
	"os"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp"
)

func TestConnectPrintsTheEcho(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--echo", "--tun", peerTUN, ":7").listening()
	text := []byte("\xef\xbb\xbfhi\r\n\x00\xff")
	sctptun(t, "connect", peerAddr).wantEcho(text)

	bulk := noise(5 << 20)
	sctptun(t, "connect", "--tun", "sctp0,addr=fd77::2/64,host=fd77::1", "[fd88::2]:7").
		wantEcho(bulk)
	wantNoDevice(t, "sctp0")
}

func TestConnectWithoutWaitStillDeliversEverything(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	file := noise(5 << 20)
	server := sctptun(t, "listen", "--tun", peerTUN, ":7").listening()
	sctptun(t, "connect", "--wait", "0", peerAddr).withInput(file).start().wantExit(exitOK)
	server.wantExit(exitOK).wantOutput(file)
}

func TestPeerShutsDownWhileInputIsIdle(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "connect", peerAddr).withIdleInput("")
	conn := acceptFrom(t, client)
	send(t, conn, "bye")
	must(t, conn.Shutdown(bounded(t)))
	client.wantExit(exitOK).wantOutput([]byte("bye"))
}

func TestPeerShutsDownWithInputLeft(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	endless, err := os.Open("/dev/zero")
	must(t, err)
	client := sctptun(t, "connect", peerAddr)
	client.Stdin = endless
	conn := acceptFrom(t, client)
	go func() { _ = conn.Shutdown(t.Context()) }()
	wantEnd(t, conn, nil)
	client.wantOneLine(exitFailure, "before all input was sent")
}

func TestPeerAbortIsReportedEscaped(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "connect", peerAddr).withIdleInput("hi")
	conn := acceptFrom(t, client)
	wantMessage(t, conn, "hi")
	must(t, conn.Abort("go\naway\x1b[2J"))
	client.wantOneLine(exitFailure, `go\naway\x1b[2J`)
}

func TestClosedOutputAborts(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "connect", peerAddr).withIdleInput("")
	r, w := pipe(t)
	must(t, r.Close())
	client.Stdout = w
	conn := acceptFrom(t, client)
	send(t, conn, "unread")
	client.wantOneLine(exitFailure, "standard output", "broken pipe")
	wantEnd(t, conn, sctp.ErrReset)
}

func TestUnreadableInputAborts(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	directory, err := os.Open(t.TempDir())
	must(t, err)
	client := sctptun(t, "connect", "--wait", "0", peerAddr)
	client.Stdin = directory
	server := sctptun(t, "listen", "--discard", "--tun", peerTUN, ":7").listening()
	client.start().wantOneLine(exitFailure, "standard input", "is a directory")
	server.stderr.await(t, " failed (")
}

func TestFirstInterruptShutsDown(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "connect", peerAddr).withIdleInput("hi")
	conn := acceptFrom(t, client)
	wantMessage(t, conn, "hi")
	client.interrupt().wantExit(exitOK)
	wantEnd(t, conn, nil)
}

func TestSecondInterruptAborts(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "connect", peerAddr)
	r, w := pipe(t)
	client.Stdin = r
	conn := acceptFrom(t, client)
	// The peer reads nothing, so this is more than it will acknowledge, though
	// less than it and the client's send buffer hold together.
	_, err := w.Write(noise(3 << 19))
	must(t, err)

	client.interrupt().stderr.await(t, "interrupt again to abort")
	client.interrupt().wantExit(exitFailure).stderr.await(t, "aborted by a second interrupt")
	wantEnd(t, conn, sctp.ErrReset)
	wantNoDevice(t, "sctp0")
}
