package main

import (
	"io"
	"testing"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/gateway"
	"github.com/netsctp/netsctp/internal/testenv"
)

// whateverIsStalled runs test on connections of one gateway, in each state that
// leaves it waiting somewhere else.
func whateverIsStalled(t *testing.T, test func(crossing)) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r, "--wait", "1h")
		for name, stall := range map[string]func(crossing){
			"nothing": func(crossing) {},
			"input":   func(c crossing) { c.stallInput() },
			"output":  func(c crossing) { c.stallOutput() },
			"the end of input": func(c crossing) {
				send(t, c.socket, string(noise(2*peerBuffer)))
				must(t, c.socket.CloseWrite())
			},
		} {
			t.Logf("with %s stalled", name)
			c := g.cross()
			c.leaveUnread()
			stall(c)
			test(c)
		}
	})
}

func TestForwardCarriesAnAbort(t *testing.T) {
	whateverIsStalled(t, func(c crossing) {
		must(c.t, c.peer.Abort(""))
		c.wantSocketReset()
	})
}

func TestForwardCarriesAReset(t *testing.T) {
	whateverIsStalled(t, func(c crossing) {
		gateway.Reset(c.socket)
		c.wantPeerReset()
	})
}

func TestForwardPassesRepliesAfterAHalfClose(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r, "--wait", "1h")
		c := g.cross()
		send(t, c.socket, "request")
		must(t, c.socket.CloseWrite())
		wantMessage(t, c.peer, "request")
		send(t, c.peer, "reply")
		must(t, c.peer.Shutdown(bounded(t)))
		wantBytes(t, c.socket, "reply")
		wantEOF(t, c.socket)
		g.wantQuietEnd()
	})
}

func TestForwardCarriesAShutdownBehindStalledOutput(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r)
		c := g.cross()
		output := c.stallOutput()
		must(t, c.peer.Close())
		wantFlood(t, c.socket, output)
		wantEOF(t, c.socket)
		must(t, c.socket.Close())
		g.wantQuietEnd()
	})
}

func TestForwardDeliversWhatIsQueuedAtTheFirstInterrupt(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r)
		idle, stalled := g.cross(), g.cross()
		output := stalled.stallOutput()
		g.interrupt()
		wantEOF(t, idle.peer)
		wantEOF(t, idle.socket)
		must(t, idle.socket.Close())
		wantFlood(t, stalled.socket, output)
		wantEOF(t, stalled.peer)
		wantEOF(t, stalled.socket)
		must(t, stalled.socket.Close())
		g.wantExit(exitOK)
	})
}

func TestForwardFailsIfAnInterruptCutsInputShort(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	g := startGateway(t, fromTCP, "--framed")
	c, frame := g.cross(), frameOf(sampleFrames[0])
	send(t, c.socket, frame+frame[:1])
	c.wantAtPeer(sampleFrames[0])
	g.interrupt()
	wantEOF(t, c.peer)
	// If the gateway has stopped waiting for these, the outcome is the same.
	_, _ = io.WriteString(c.socket, frame[1:])
	_ = c.socket.CloseWrite()
	g.wantExit(exitFailure)
	g.wantLog("before all input was sent", "not every connection ended gracefully")
}

func TestForwardResetsBothEndsAtTheSecondInterrupt(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r, "--framed")
		idle, c := g.cross(), g.cross()
		// No shutdown can end while the peer leaves this message unread.
		send(t, c.socket, frameOf(gateway.Frame{Payload: make([]byte, 8*peerBuffer)}))
		wantBytes(t, c.peer, "\x00")
		c.stallOutput()
		g.interrupt()
		wantEOF(t, idle.peer) // So the two signals cannot merge.
		g.interrupt()
		c.wantPeerReset()
		c.wantSocketReset()
		g.wantExit(exitFailure)
		g.wantLog("aborted by a second interrupt")
	})
}
