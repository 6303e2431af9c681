package tunstack_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/tunstack"
)

func TestEveryAddressIsUsableAtOnce(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	wantNothingLeft(t)
	s := start(t, on(
		device("tun0", "10.1.0.2/24 10.1.0.3/24 10.2.0.2/24 fd00:1::2/64", "10.1.0.1 10.1.0.1 10.2.0.1 fd00:1::1"),
		device("tun1", "10.3.0.0/31 fd00:3::2/64", "10.3.0.1 fd00:3::1"),
	))
	for _, path := range []struct{ host, source string }{
		{"fd00:3::1", "fd00:3::2"},
		{"fd00:1::1", "fd00:1::2"},
		{"10.1.0.1", "10.1.0.2"},
		{"10.2.0.1", "10.2.0.2"},
		{"10.3.0.1", "10.3.0.0"},
	} {
		if got := udpToHost(t, s, path.host); got != path.source {
			t.Errorf("a packet to %s came from %s, want %s", path.host, got, path.source)
		}
	}
}

func TestHostIsTheGateway(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	s := start(t, on(dualStack(), device("tun1", "10.2.0.2/24", "10.2.0.1")))
	start(t, on(device("other", "10.9.0.2/24 fd00:9::2/64", "10.9.0.1 fd00:9::1")))
	for host, source := range map[string]string{"10.9.0.1": "10.1.0.2", "fd00:9::1": "fd00:1::2"} {
		if got := udpToHost(t, s, host); got != source {
			t.Errorf("a packet to %s came from %s, want the first device's %s", host, got, source)
		}
	}
}

func TestAnswersPing(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	start(t, on(dualStack()))
	ping(t, "ip4:icmp", "10.1.0.2", ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply)
	ping(t, "ip6:ipv6-icmp", "fd00:1::2", ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply)
}

func ping(t *testing.T, network, target string, request, reply icmp.Type) {
	t.Helper()
	conn, err := net.Dial(network, target)
	must(t, err)
	closeLater(t, conn)
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	payload := bytes.Repeat([]byte("ping"), 1000) // Three fragments each way.
	packet, err := (&icmp.Message{Type: request, Body: &icmp.Echo{ID: 1, Data: payload}}).Marshal(nil)
	must(t, err)
	_, err = conn.Write(packet)
	must(t, err)

	buf := make([]byte, 2*len(payload))
	var answer *icmp.Message
	for answer == nil || answer.Type == ipv6.ICMPTypeNeighborAdvertisement || answer.Type == ipv6.ICMPTypeNeighborSolicitation {
		n, _, err := conn.(net.PacketConn).ReadFrom(buf)
		must(t, err)
		answer, err = icmp.ParseMessage(reply.Protocol(), buf[:n])
		must(t, err)
	}
	if echo, ok := answer.Body.(*icmp.Echo); !ok || answer.Type != reply || !bytes.Equal(echo.Data, payload) {
		t.Errorf("%s answered with %v, not an echo of the request", target, answer.Type)
	}
}

func TestTCPFromTheKernelAndFromItself(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	s := start(t, on(dualStack()))
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for _, text := range []string{"10.1.0.2:80", "[fd00:1::2]:80", "127.0.0.1:80", "[::1]:80"} {
		addr := netip.MustParseAddrPort(text)
		full, protocol := fullAddress(addr)
		ln, err := gonet.ListenTCP(s.Netstack(), full, protocol)
		must(t, err)
		closeLater(t, ln)

		own, err := gonet.DialContextTCP(ctx, s.Netstack(), full, protocol)
		must(t, err)
		wantTransfer(t, own, ln)
		if !addr.Addr().IsLoopback() {
			kernel, err := new(net.Dialer).DialContext(ctx, "tcp", text)
			must(t, err)
			wantTransfer(t, kernel, ln)
		}
	}
}

func wantTransfer(t *testing.T, client net.Conn, ln net.Listener) {
	t.Helper()
	server, err := ln.Accept()
	must(t, err)
	closeLater(t, server)
	sent := bytes.Repeat([]byte("0123456789"), 20_000)
	go func() {
		_, _ = client.Write(sent) // A failure shows at the reader.
		_ = client.Close()
	}()
	must(t, server.SetDeadline(time.Now().Add(patience)))
	got, err := io.ReadAll(server)
	if err != nil || !bytes.Equal(got, sent) {
		t.Errorf("%v received %d of %d bytes: %v", ln.Addr(), len(got), len(sent), err)
	}
}

func TestObserveSeesBothDirections(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	var mu sync.Mutex
	var seen []string
	config := on(dualStack())
	config.Observe = func(p tunstack.Packet) {
		if ip := header.IPv4(p.Data); ip.IsValid(len(p.Data)) && !ip.More() {
			mu.Lock()
			defer mu.Unlock()
			direction := map[bool]string{true: " out to ", false: " in to "}[p.Outbound]
			seen = append(seen, p.Device+direction+ip.DestinationAddress().String())
		}
	}
	start(t, config)
	ping(t, "ip4:icmp", "10.1.0.2", ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply)

	mu.Lock()
	defer mu.Unlock()
	if want := []string{"tun0 in to 10.1.0.2", "tun0 out to 10.1.0.1"}; !slices.Equal(seen, want) {
		t.Errorf("observed %q, want %q", seen, want)
	}
}

func TestMTUIsSetAtBothEnds(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	s := start(t, on(dualStack(), withMTU(device("tun1", "10.2.0.2/24", "10.2.0.1"), 9000)))
	wantMTU(t, s, "tun0", 1500)
	wantMTU(t, s, "tun1", 9000)
}

func wantMTU(t *testing.T, s *tunstack.Stack, name string, want int) {
	t.Helper()
	host, err := net.InterfaceByName(name)
	must(t, err)
	inStack := s.Netstack().GetLinkEndpointByName(name).MTU()
	if host.MTU != want || int(inStack) != want {
		t.Errorf("%s has MTU %d on the host and %d in the stack, want %d", name, host.MTU, inStack, want)
	}
}
