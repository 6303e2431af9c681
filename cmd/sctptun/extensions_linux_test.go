package main

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// listenAndDial starts a listen command, and returns it with the test's end.
func listenAndDial(t *testing.T, args string, config sctp.Config) (*command, *sctpnet.Conn) {
	t.Helper()
	return listenAndDialWith(t, args, sctpnet.Dialer{LocalAddr: "10.88.0.2:9", Config: config})
}

func listenAndDialWith(t *testing.T, args string, dialer sctpnet.Dialer) (*command, *sctpnet.Conn) {
	t.Helper()
	server := sctptun(t, strings.Fields("listen :7 "+args)...).listening()
	conn, err := dialer.Dial(bounded(t), startPeer(t), ownAddr)
	must(t, err)
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return server, conn
}

func TestBadExtensionFlags(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for args, text := range map[string]string{
		"connect --interleave --dialect draft":                             "contradicts --dialect draft",
		"connect --scheduler round-robin":                                  "unknown flag",
		"listen --scheduler round-robin":                                   "one stream",
		"listen --discard --scheduler round-robin":                         "sends no messages",
		"listen --echo --scheduler priority":                               "first-come, round-robin, weighted-fair",
		"bench --interleave --scheduler first-come":                        "several --streams",
		"bench --streams 2 --scheduler first-come":                         "only with --interleave",
		"bench --streams 2 --interleave --latency --scheduler round-robin": "no --latency",
		"connect --auth data,init":                                         "name 2 is not one of abort, cookie-ack",
		"connect --auth=":                                                  "name 1",
		"connect --auth cwr --no-ecn":                                      "no effect",
		"connect --auth forward-tsn --dialect none":                        "no effect",
		"connect --auth-key-file keys":                                     "needs --auth",
		"connect --auth data --auth-key-file " + keyFile(t, "\n1 x"):       "line 2",
		"connect --adaptation 0":                                           "from 1",
		"connect --adaptation 4294967296":                                  "from 1",
	} {
		sctptun(t, append(strings.Fields(args), peerAddr)...).start().wantOneLine(exitUsage, text)
	}
}

// sendInterleaved writes messages that together overflow the receive buffer, so
// that they are read in alternating pieces.
func sendInterleaved(t *testing.T, conn *sctpnet.Conn) (messages [][]byte) {
	for stream := range 3 {
		messages = append(messages, noise(6<<20+stream))
	}
	for stream, message := range messages {
		_, err := conn.WriteMsg(message, sctp.SendInfo{Stream: uint16(stream)})
		must(t, err)
	}
	return messages
}

var interleaving = sctp.Config{Interleave: true, SendBuffer: 32 << 20}

func TestInterleavedOutputKeepsMessagesWhole(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server, conn := listenAndDial(t, "--interleave", interleaving)
	messages := sendInterleaved(t, conn)
	must(t, conn.Shutdown(bounded(t)))
	got := []byte(server.wantExit(exitOK).stdout.String())
	for stream, message := range messages {
		if !bytes.Contains(got, message) {
			t.Errorf("the message of stream %d is not in the output in one piece", stream)
		}
	}
	if want := len(slices.Concat(messages...)); len(got) != want {
		t.Errorf("the output has %d bytes, want %d", len(got), want)
	}
}

func TestInterleavedEchoKeepsMessagesWhole(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	_, conn := listenAndDial(t, "--echo --interleave --scheduler weighted-fair", interleaving)
	messages := sendInterleaved(t, conn)
	for range messages {
		got, info, err := conn.ReadWholeMsg(maxMessageSize)
		if err != nil || !bytes.Equal(got, messages[info.Stream]) {
			t.Fatalf("stream %d returned %d bytes, %v; want its message, once", info.Stream, len(got), err)
		}
		messages[info.Stream] = nil
	}
}

func TestReconfigurationNeedsConsent(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server, conn := listenAndDial(t, "--echo", sctp.Config{})
	ctx := bounded(t)
	for i, err := range []error{conn.ResetStreams(ctx, sctp.Inbound), conn.ResetSequence(ctx), conn.AddStreams(ctx, sctp.Outbound, 1)} {
		if !errors.Is(err, sctp.ErrDenied) {
			t.Errorf("request %d: %v, want it denied", i, err)
		}
	}
	must(t, conn.ResetStreams(ctx, sctp.Outbound))
	server.stderr.await(t, "inbound streams with 10.88.0.2:9 were reset: all\n")
}

func TestAllowedReconfigurationIsLogged(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server, conn := listenAndDial(t, "--echo --allow-reconfig", sctp.Config{})
	ctx := bounded(t)
	must(t, conn.ResetStreams(ctx, sctp.Inbound, 3, 5))
	server.stderr.await(t, "outbound streams with 10.88.0.2:9 were reset: 3 5\n")
	must(t, conn.AddStreams(ctx, sctp.Outbound, 6))
	server.stderr.await(t, "streams with 10.88.0.2:9 were added: now 1024 outbound, 1030 inbound\n")
	must(t, conn.ResetSequence(ctx))
	server.stderr.await(t, "all sequence numbers with 10.88.0.2:9 were reset\n")
	send(t, conn, "hi")
	wantMessage(t, conn, "hi")
}

func TestAuthAdmitsOnlyTheKey(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	const chunks = "--auth=data,sack,abort,cookie-echo"
	server := sctptun(t, "listen", "--echo", chunks, "--auth-key-file", keyFile(t, "1 c0ffee\n2 decade"), "--tun", peerTUN, ":7").listening()
	sctptun(t, "connect", chunks, "--auth-key-file", keyFile(t, "2 decade\n1 c0ffee"), peerAddr).
		wantEcho([]byte("hi"))
	sctptun(t, "connect", peerAddr).start().wantOneLine(exitFailure, "the peer requires AUTH")
	sctptun(t, "connect", chunks, "--auth-key-file", keyFile(t, "1 decade"), "--timeout", "500ms", peerAddr).
		start().wantOneLine(exitFailure, "the same keys")
	// On a busy machine, that one may have given up before its COOKIE ECHO.
	sctptun(t, "connect", chunks, "--auth-key-file", keyFile(t, "1 decade"), "--timeout", "0", peerAddr).start()
	server.stderr.await(t, "failed authentication")
	if log := server.interrupt().wantExit(exitOK).stderr.String(); strings.Contains(log, "c0ffee") || strings.Contains(log, "decade") {
		t.Errorf("a secret was logged:\n%s", log)
	}
}

func TestPeerWithoutExtensions(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--echo", "--tun", peerTUN, ":7").listening()
	sctptun(t, "connect", "--auth", "data", peerAddr).start().wantOneLine(exitFailure, "turn on AUTH at the peer")
	client := sctptun(t, "connect", "--interleave", "--dynamic-addrs", peerAddr).wantEcho([]byte("hi"))
	client.wantLogged("lacks interleaving; carrying on without it\n", "lacks authentication;", "lacks address reconfiguration;")
}

func TestPeerRemovesAndAddsAnAddress(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server, conn := listenAndDialWith(t, "--echo --dynamic-addrs --tun "+defaultTUN+",addr=fd77::2/64,host=fd77::1",
		sctpnet.Dialer{LocalAddr: "10.88.0.2/[fd88::2]:9", Config: sctp.Config{DynamicAddrs: true, Auth: &sctp.AuthConfig{}}})
	second := netip.MustParseAddr("fd88::2")
	must(t, conn.RemoveLocalAddr(bounded(t), second))
	server.stderr.await(t, "path to [fd88::2]:9 is removed\n")
	must(t, conn.AddLocalAddr(bounded(t), second))
	server.stderr.await(t, "is removed\npath to [fd88::2]:9 is unconfirmed\npath to [fd88::2]:9 is active\n")
	send(t, conn, "hi")
	wantMessage(t, conn, "hi")
}

func TestAdaptationAndECN(t *testing.T) {
	for flag, wantECN := range map[string]bool{"--no-ecn": false, "--no-ecn=false": true} {
		t.Run(flag, func(t *testing.T) {
			if !inNamespace(t) {
				return
			}
			server, conn := listenAndDial(t, "--discard --adaptation 0x10 "+flag, sctp.Config{Adaptation: 255})
			if s := conn.Status(); s.PeerAdaptation != 16 || slices.Contains(s.Features, sctp.FeatureECN) != wantECN {
				t.Errorf("the peer sees adaptation %d and %v", s.PeerAdaptation, s.Features)
			}
			server.stderr.await(t, "10.88.0.2:9 indicates adaptation layer 255 (0xff)\n")
		})
	}
}
