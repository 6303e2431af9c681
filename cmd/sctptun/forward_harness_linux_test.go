package main

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/gateway"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

const (
	gatewaySCTP = "127.0.0.1:7"
	gatewayTCP  = "127.0.0.1:7000"
	// peerBuffer is fixed, so that what a stalled path holds is the gateway's doing.
	peerBuffer = 64 << 10
)

var gatewayPeerConfig = sctp.Config{SendBuffer: peerBuffer, ReceiveBuffer: peerBuffer, SACKDelay: -1}

// A gatewayRoute is a kind of socket, and which end of the gateway listens.
type gatewayRoute struct {
	network  string
	fromSCTP bool
}

var fromTCP, toTCP = gatewayRoute{"tcp", false}, gatewayRoute{"tcp", true}

// onEachRoute runs test in a namespace, once for each route.
func onEachRoute(t *testing.T, test func(*testing.T, gatewayRoute)) {
	if !testenv.InNamespace(t) {
		return
	}
	// Smaller TCP buffers only make it quicker to fill the way.
	for _, sysctl := range []string{"tcp_rmem", "tcp_wmem"} {
		_ = os.WriteFile("/proc/sys/net/ipv4/"+sysctl, []byte("4096 262144 262144"), 0)
	}
	for name, r := range map[string]gatewayRoute{"FromTCP": fromTCP, "ToTCP": toTCP, "FromUnix": {"unix", false}, "ToUnix": {"unix", true}} {
		t.Run(name, func(t *testing.T) { test(t, r) })
	}
}

// A testGateway is sctptun forward, between a socket and a stack in the test.
type testGateway struct {
	*command
	gatewayRoute
	address string
	stack   *stack.Stack
	target  net.Listener
}

func startUDPPeer(t *testing.T, port int) *stack.Stack {
	t.Helper()
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
	must(t, err)
	s, err := sctpudp.New(socket, sctpudp.Options{})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s.Netstack()
}

// socketPath is short whatever the test's name, as a socket's must be.
func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return filepath.Join(dir, "s")
}

func startGateway(t *testing.T, r gatewayRoute, flags ...string) *testGateway {
	t.Helper()
	g := &testGateway{gatewayRoute: r, address: gatewayTCP}
	if r.network == "unix" {
		g.address = socketPath(t)
	}
	var err error
	args := []string{"forward", "--udp", "0", r.network + ":" + g.address, "sctp:" + gatewaySCTP}
	if r.fromSCTP {
		args[2], args[3], args[4] = "9899", args[4], args[3]
		g.stack = startUDPPeer(t, 0)
		g.target, err = net.Listen(r.network, g.address)
	} else {
		g.stack = startUDPPeer(t, sctpudp.Port)
		g.target, err = (&sctpnet.ListenConfig{Config: gatewayPeerConfig}).Listen(g.stack, gatewaySCTP)
	}
	must(t, err)
	context.AfterFunc(bounded(t), func() { _ = g.target.Close() })
	t.Cleanup(func() { _ = g.target.Close() })
	g.command = sctptun(t, append(args, flags...)...).listening()
	return g
}

func (g *testGateway) tryCall() (net.Conn, error) {
	if g.fromSCTP {
		return (&sctpnet.Dialer{Config: gatewayPeerConfig}).Dial(bounded(g.t), g.stack, gatewaySCTP)
	}
	return net.Dial(g.network, g.address)
}

// keep bounds the life of a new connection.
func (g *testGateway) keep(c net.Conn, err error) net.Conn {
	g.t.Helper()
	must(g.t, err)
	g.t.Cleanup(func() { _ = c.Close() })
	must(g.t, c.SetDeadline(time.Now().Add(patience)))
	return c
}

func (g *testGateway) call() net.Conn   { return g.keep(g.tryCall()) }
func (g *testGateway) answer() net.Conn { return g.keep(g.target.Accept()) }

// A crossing is the two ends of one connection through a gateway.
type crossing struct {
	t      *testing.T
	socket gateway.Socket
	peer   *sctpnet.Conn
}

// cross returns once the gateway has joined the two ends.
func (g *testGateway) cross() crossing {
	g.t.Helper()
	socket, peer := g.call(), g.answer()
	if g.fromSCTP {
		socket, peer = peer, socket
	}
	c := crossing{g.t, socket.(gateway.Socket), peer.(*sctpnet.Conn)}
	send(g.t, c.socket, frameOf(gateway.Frame{Payload: []byte("hello")})) // It suits both modes.
	_, _, err := c.peer.ReadWholeMsg(pieceSize)
	must(g.t, err)
	return c
}

func frameOf(f gateway.Frame) string { return string(f.AppendHeader(nil)) + string(f.Payload) }

// flood writes the bytes of floodSource until a write waits while windowIsShut, and
// returns their number.
func flood(t *testing.T, w net.Conn, windowIsShut func() bool) (total int) {
	t.Helper()
	// Far more than all buffers on the way can grow to.
	const most = 96 << 20
	source, buf := floodSource(), make([]byte, 16<<10)
	var rest []byte
	for deadline := time.Now().Add(patience); total < most && time.Now().Before(deadline); {
		if len(rest) == 0 {
			_, _ = source.Read(buf)
			rest = buf
		}
		must(t, w.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
		n, err := w.Write(rest)
		total, rest = total+n, rest[n:]
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			must(t, err)
		} else if n == 0 && windowIsShut() {
			must(t, w.SetWriteDeadline(time.Now().Add(patience)))
			return total
		}
	}
	t.Fatalf("%d bytes were taken with nobody reading, and the writer never stopped at a shut window", total)
	return total
}

func floodSource() io.Reader { return rand.NewChaCha8([32]byte{}) }

// stallInput fills the way from the socket to the peer.
func (c crossing) stallInput() int {
	return flood(c.t, c.socket, func() bool { return c.peer.Status().ReceiveWindow < peerBuffer/4 })
}

// stallOutput fills the way from the peer to the socket.
func (c crossing) stallOutput() int {
	return flood(c.t, c.peer, func() bool { return c.peer.Status().PeerWindow < peerBuffer/4 })
}

func wantFlood(t *testing.T, r io.Reader, size int) {
	t.Helper()
	want := make([]byte, size)
	_, _ = floodSource().Read(want)
	wantBytes(t, r, string(want))
}

func wantBytes(t *testing.T, r io.Reader, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(r, got); err != nil || string(got) != want {
		t.Fatalf("read %d bytes (%.30q), %v; want %d (%.30q)", n, got, err, len(want), want)
	}
}

func wantEOF(t *testing.T, r io.Reader) {
	t.Helper()
	if rest, err := io.ReadAll(r); err != nil || len(rest) > 0 {
		t.Fatalf("read %.30q, %v; want a clean end", rest, err)
	}
}

// wantPeerReset reads nothing, so a stalled direction stays so.
func (c crossing) wantPeerReset() {
	c.t.Helper()
	var err error
	for ctx := bounded(c.t); err == nil; {
		_, err = c.peer.NextEvent(ctx)
	}
	if end := c.peer.Endpoint().Err(); !errors.Is(end, sctp.ErrReset) {
		c.t.Fatalf("the peer's association ended with %v (%v), want an abort", end, err)
	}
}

// wantSocketReset reads nothing until the gateway has dropped the socket.
func (c crossing) wantSocketReset() {
	c.t.Helper()
	raw, err := c.socket.(syscall.Conn).SyscallConn()
	must(c.t, err)
	must(c.t, raw.Read(func(fd uintptr) bool {
		hangUp := []unix.PollFd{{Fd: int32(fd)}}
		for err = unix.EINTR; errors.Is(err, unix.EINTR); {
			_, err = unix.Poll(hangUp, 0)
		}
		return hangUp[0].Revents != 0
	}))
	if tcp, ok := c.socket.(*net.TCPConn); ok {
		wantEnd(c.t, tcp, unix.ECONNRESET)
	}
}

// leaveUnread makes sure of unread input, with which closing a Unix socket resets it.
func (c crossing) leaveUnread() {
	c.t.Helper()
	send(c.t, c.peer, "ab")
	wantBytes(c.t, c.socket, "a")
}

func (g *testGateway) wantLog(texts ...string) {
	g.t.Helper()
	for _, text := range texts {
		g.stderr.await(g.t, text)
	}
}

// wantQuietEnd checks that no failure was logged, and that an interrupt ends it well.
func (g *testGateway) wantQuietEnd() {
	g.t.Helper()
	if log := g.interrupt().wantExit(exitOK).stderr.String(); strings.Contains(log, "failed") {
		g.t.Errorf("the gateway logged:\n%s", log)
	}
}
