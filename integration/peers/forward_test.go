//go:build linux

package peers

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

func TestForwardWithLinux(t *testing.T) {
	needSctptun(t)
	if !testenv.InNamespace(t) {
		return
	}
	host := startHost(t, foreign.Linux)
	t.Run("FromTCP", func(t *testing.T) {
		server := netip.AddrPortFrom(host.Addr(0, foreign.IPv4), firstPort)
		peer := openSocket(t, host, foreign.Options{}, server.Port(), server.Addr())
		must(t, peer.Listen())
		c, err := new(net.Dialer).DialContext(t.Context(), "tcp", startForward(t, "tcp:127.0.0.1:0", "sctp:"+server.String()))
		must(t, err)
		wantReplyAfterHalfClose(t, c, peer)
	})
	t.Run("ToTCP", func(t *testing.T) {
		ln, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		defer func() { _ = ln.Close() }()
		must(t, ln.SetDeadline(time.Now().Add(time.Minute)))
		startForward(t, "sctp::7", "tcp:"+ln.Addr().String())
		peer := openSocket(t, host, foreign.Options{}, 0, unspecified(foreign.IPv4))
		must(t, peer.Connect(netip.MustParseAddrPort("10.77.0.2:7")))
		c, err := ln.Accept()
		must(t, err)
		wantReplyAfterHalfClose(t, c, peer)
	})
}

// startForward returns the address that the gateway listens on.
func startForward(t *testing.T, from, to string) string {
	// The peer ends the association, so it may take its time over the reply.
	cmd := sctptun(t, "forward", "--wait", "1h", from, to)
	stderr, err := cmd.StderrPipe()
	must(t, err)
	start(t, cmd)
	line, err := bufio.NewReader(stderr).ReadString('\n')
	addr, ok := strings.CutPrefix(line, "listening on ")
	if !ok {
		t.Fatalf("sctptun printed %q, %v; want it to say that it is listening", line, err)
	}
	return strings.TrimSpace(addr)
}

func wantReplyAfterHalfClose(t *testing.T, c net.Conn, peer *foreign.Socket) {
	defer func() { _ = c.Close() }()
	must(t, c.SetDeadline(time.Now().Add(time.Minute)))
	_, err := peer.Await()
	must(t, err)
	must(t, peer.StartReading())
	request, reply := foreign.Message{Size: 200_000, Seed: 1}.Bytes(), foreign.Message{Size: 50_000, Seed: 2}
	_, err = c.Write(request)
	must(t, err)
	must(t, c.(*net.TCPConn).CloseWrite())
	must(t, receiveStream(peer, request))
	must(t, peer.Send(reply))
	must(t, peer.Shutdown())
	got, err := io.ReadAll(c)
	must(t, err)
	if !bytes.Equal(got, reply.Bytes()) {
		t.Errorf("the %d bytes read are not the %d that the peer sent", len(got), reply.Size)
	}
	wantPeerEnd(t, peer, foreign.Ended{Outcome: foreign.Closed})
}
