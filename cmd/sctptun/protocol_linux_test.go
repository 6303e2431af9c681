package main

import (
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestBadProtocolFlags(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	tooMany := "0"
	for i := range 64 {
		tooMany += fmt.Sprint(",", 2*i+2)
	}
	for args, text := range map[string]string{
		"connect --checksum md5":                                          "crc32c, adler32",
		"connect --congestion bbr":                                        "cubic, reno, rfc9260",
		"connect --dialect 2001":                                          "rfc3758, draft, none",
		"connect --unreliable 5-3":                                        "5-3 is reversed",
		"connect --unreliable 3,,4":                                       "like 3-5,9",
		"connect --unreliable=":                                           "like 3-5,9",
		"connect --unreliable 3-1024":                                     "0 to 1023",
		"connect --unreliable " + tooMany:                                 "1 to 64",
		"connect --stream 1024":                                           "0 to 1023",
		"connect --retransmits -1":                                        "0 to 65535",
		"connect --lifetime 0":                                            "positive",
		"connect --retransmits 1 --lifetime 1s":                           "choose one",
		"connect --dialect none --unreliable 0":                           "contradicts --dialect none",
		"connect --dialect none --lifetime 1s":                            "contradicts --dialect none",
		"connect --dialect draft --lifetime 1s":                           "needs --unreliable",
		"connect --unreliable 3 --stream 2":                               "--stream 2 is not one",
		"connect --dialect draft --unreliable 3 --stream 2 --lifetime 1s": "--lifetime has no effect",
		"listen --echo --stream 1":                                        "--stream has no effect",
		"listen --discard --unreliable 1":                                 "sends no messages",
		"listen --discard --congestion reno":                              "sends no messages",
		"bench --latency --retransmits 0":                                 "contradicts --latency",
		"bench --streams 3 --unreliable 3":                                "below 3",
	} {
		sctptun(t, append(strings.Fields(args), peerAddr)...).start().wantOneLine(exitUsage, text)
	}
}

func TestChecksumsMustAgree(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for ours, other := range map[string]string{"adler32": "crc32c", "crc32c": "adler32"} {
		server := sctptun(t, "listen", "--echo", "--checksum", ours, "--tun", peerTUN, ":7").listening()
		sctptun(t, "connect", "--checksum", ours, peerAddr).wantEcho([]byte("hi"))
		sctptun(t, "connect", "--checksum", other, "--timeout", "300ms", peerAddr).start().wantOneLine(exitFailure, "use --checksum "+ours)
		server.stderr.await(t, "were dropped: use --checksum "+other+" here")
		server.interrupt().wantExit(exitOK)
	}
}

func TestConnectNamesTheChecksumThatItSaw(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	peer := startPeer(t)
	go func() { _, _ = sctpnet.Dial(t.Context(), peer, ownAddr) }() // Its INITs are all that is needed.
	sctptun(t, "connect", "--checksum", "adler32", "--timeout", "3500ms", peerAddr).start().
		wantOneLine(exitFailure, "packets with the crc32c checksum were dropped")
}

func TestPeerWithoutPartialReliabilityGetsEverything(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--echo", "--dialect", "none", "--tun", peerTUN, ":7").listening()
	for _, flag := range []string{"--unreliable=3", "--lifetime=1ns"} {
		client := sctptun(t, "connect", flag, peerAddr).wantEcho([]byte("hi"))
		client.wantLogged("lacks partial reliability; sending reliably\n")
	}
}

func TestDraftPeerIsNamedAsTheCause(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--discard", "--dialect", "draft", "--unreliable", "1", "--tun", peerTUN, ":7").listening()
	sctptun(t, "connect", "--unreliable", "3", peerAddr).start().wantExit(exitOK).wantLogged("needs --dialect draft")
}

func TestLostMessageIsAbandonedAndCounted(t *testing.T) {
	for _, args := range []string{"--unreliable 3-5,9", "--unreliable 3 --dialect draft", "--stream 3 --retransmits 0", "--stream 3 --lifetime 150ms"} {
		t.Run(args, func(t *testing.T) {
			if !inNamespace(t) {
				return
			}
			client := sctptun(t, slices.Concat([]string{"connect", peerAddr}, strings.Fields(args))...)
			r, w := pipe(t)
			client.Stdin = r
			conn := acceptFrom(t, client)
			send(t, conn, "ready")
			client.stdout.await(t, "ready")

			hole := &netlink.Route{Dst: netlink.NewIPNet(net.ParseIP("10.88.0.2")), Type: unix.RTN_BLACKHOLE}
			must(t, netlink.RouteAdd(hole))
			_, err := w.WriteString("lost")
			must(t, err)
			time.Sleep(500 * time.Millisecond)
			must(t, netlink.RouteDel(hole))
			_, err = w.WriteString("next")
			must(t, err)
			must(t, w.Close())

			if got, info, err := conn.ReadWholeMsg(pieceSize); err != nil || string(got) != "next" || info.Stream != 3 || info.Seq != 1 {
				t.Errorf("the peer read %q, %+v, %v; want the second message of stream 3", got, info, err)
			}
			client.wantExit(exitOK).wantLogged("abandoned: 1 (0 never sent)\n")
		})
	}
}

func TestEchoUsesEachStreamsPolicy(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server := sctptun(t, "listen", "--echo", "--unreliable", "1", "--lifetime", "1ns", ":7").listening()
	conn := dialFrom(t, startPeer(t))
	// Larger than the initial window, so that its tail must wait, and expire.
	large := noise(1 << 20)
	_, err := conn.WriteMsg(large, sctp.SendInfo{Stream: 1})
	must(t, err)
	_, err = conn.WriteMsg(large, sctp.SendInfo{Stream: 2})
	must(t, err)
	if got, info, err := conn.ReadWholeMsg(len(large)); err != nil || info.Stream != 2 || len(got) != len(large) {
		t.Errorf("read %d bytes, %+v, %v; want the echo on the reliable stream", len(got), info, err)
	}
	must(t, conn.Shutdown(bounded(t)))
	server.stderr.await(t, "abandoned: 1 (")
}

func TestStreamThatThePeerDidNotGrant(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	config := sctpnet.ListenConfig{Config: sctp.Config{InStreams: 2}}
	_, err := config.Listen(startPeer(t), peerAddr)
	must(t, err)
	sctptun(t, "connect", "--stream", "2", peerAddr).start().wantOneLine(exitFailure, "below 2", "--stream")
}

func TestHalfWrittenMessageIsAFailure(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "connect", peerAddr).withIdleInput("")
	r, w := pipe(t)
	client.Stdout = w
	conn := acceptFrom(t, client)
	must(t, w.Close())
	// While output is blocked, the window closes and the message's tail expires.
	const lifetime = 2 * time.Second
	_, err := conn.WriteMsg(make([]byte, 48<<20), sctp.SendInfo{Reliability: sctp.Lifetime(lifetime)})
	must(t, err)
	time.Sleep(lifetime)
	go func() { _, _ = io.Copy(&client.stdout, r) }()
	send(t, conn, "after")
	client.stdout.await(t, "after")
	must(t, conn.Shutdown(bounded(t)))
	client.wantExit(exitFailure).wantLogged("a part was already written out")
}

func TestBenchDoesNotCountAbandonedMessages(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server := sctptun(t, "listen", "--discard", "--tun", peerTUN, ":7").listening()
	client := sctptun(t, "bench", "--json", "--streams", "2", "--unreliable", "1", "--lifetime", "1ns", "--duration", "500ms", peerAddr)
	_, summary := benchLines(t, client.start().wantExit(exitOK))
	var received int64
	_, tally, _ := strings.Cut(server.interrupt().wantExit(exitOK).stderr.String(), "(messages ")
	_, err := fmt.Sscanf(tally, "%d", &received)
	must(t, err)
	if summary.Abandoned == 0 || summary.Messages == 0 || summary.Messages > received {
		t.Errorf("the peer received %d messages, and bench printed:\n%s", received, &client.stdout)
	}
	client.wantLogged(fmt.Sprintf("abandoned: %d (", summary.Abandoned))
}
