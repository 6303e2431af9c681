//go:build linux

package peers

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

// forwardedPort differs from the port of testConnect, which the guest may still hold.
const forwardedPort = firstPort + 1

func TestForwardWithLinux(t *testing.T) {
	needSctptun(t)
	if !testenv.InNamespace(t) {
		return
	}
	host := startHost(t, foreign.Linux)
	setup := tunSetups[0]
	t.Run("FromTCP", func(t *testing.T) { testForwardFromTCP(t, host, setup, netip.MustParseAddr("127.0.0.1")) })
	t.Run("ToTCP", func(t *testing.T) {
		ln, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		defer func() { _ = ln.Close() }()
		must(t, ln.SetDeadline(time.Now().Add(time.Minute)))
		setup.forward(t, "sctp::7", "tcp:"+ln.Addr().String())
		peer := openSocket(t, host, foreign.Options{}, 0, unspecified(foreign.IPv4))
		must(t, peer.Connect(netip.MustParseAddrPort("10.77.0.2:7")))
		c, err := ln.Accept()
		must(t, err)
		wantReplyAfterHalfClose(t, c, peer)
	})
}

func testForwardFromTCP(t *testing.T, host *foreign.Host, setup commandSetup, tcpAddr netip.Addr) {
	server := netip.AddrPortFrom(host.Addr(0, setup.family), forwardedPort)
	peer := openSocket(t, host, foreign.Options{}, server.Port(), server.Addr())
	must(t, peer.Listen())
	gateway := setup.forward(t, "tcp:"+netip.AddrPortFrom(tcpAddr, 0).String(), "sctp:"+server.String())
	c, err := new(net.Dialer).DialContext(t.Context(), "tcp", gateway.addr)
	must(t, err)
	wantReplyAfterHalfClose(t, c, peer)
}

func (s commandSetup) forward(t *testing.T, from, to string) listeningCommand {
	// The peer ends the association, so it may take its time over the reply.
	return s.listen(t, "forward", "--wait", "1h", from, to)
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
