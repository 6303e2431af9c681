package main

import (
	"errors"
	"net"
	"strconv"
	"syscall"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// startBusyGateway returns a gateway to a Unix server whose backlog is full of
// so many other connections.
func startBusyGateway(t *testing.T, flags ...string) (g *testGateway, others int) {
	t.Helper()
	g = startGateway(t, gatewayRoute{"unix", true}, flags...)
	raw, err := g.target.(syscall.Conn).SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { err = syscall.Listen(int(fd), 2) }))
	must(t, err)
	for ; ; others++ {
		other, err := net.Dial("unix", g.address)
		if errors.Is(err, syscall.EAGAIN) {
			return g, others
		}
		g.keep(other, err)
	}
}

func TestForwardWaitsForRoomInAUnixBacklog(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	g, others := startBusyGateway(t, "--timeout", "0")
	callers := make([]net.Conn, 10)
	for i := range callers {
		callers[i] = g.call()
		send(t, callers[i], strconv.Itoa(i))
	}
	for range others {
		g.answer()
	}
	for range callers {
		server, request := g.answer(), make([]byte, 1)
		_, err := server.Read(request)
		must(t, err)
		send(t, server, string(request))
		must(t, server.Close())
	}
	for i, caller := range callers {
		wantBytes(t, caller, strconv.Itoa(i))
	}
	g.wantQuietEnd()
}

func TestForwardGivesUpOnAFullBacklog(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	t.Run("Timeout", func(t *testing.T) {
		g, _ := startBusyGateway(t, "--timeout", "200ms")
		for _, caller := range []net.Conn{g.call(), g.call()} {
			wantEnd(t, caller, sctp.ErrReset)
		}
		g.wantLog("backlog stayed full for 200ms", "--timeout")
	})
	t.Run("CallerAborts", func(t *testing.T) {
		g, _ := startBusyGateway(t, "--timeout", "0")
		must(t, g.call().(*sctpnet.Conn).Abort("tired of waiting"))
		g.wantLog("tired of waiting")
	})
	t.Run("Interrupt", func(t *testing.T) {
		g, _ := startBusyGateway(t, "--timeout", "0", "--max-connections", "2")
		callers := []net.Conn{g.call(), g.call()}
		g.wantLog("--max-connections 2 is reached")
		g.interrupt().wantExit(exitFailure)
		for _, caller := range callers {
			wantEnd(t, caller, sctp.ErrReset)
		}
	})
}
