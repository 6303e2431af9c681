package main

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet"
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
		// On a busy machine, that one may have given up before its first INIT.
		patient := sctptun(t, "connect", "--checksum", other, "--timeout", "0", peerAddr).start()
		server.stderr.await(t, "were dropped: use --checksum "+other+" here")
		_, _ = patient.Process.Kill(), patient.Wait()
		server.interrupt().wantExit(exitOK)
	}
}

func TestConnectNamesTheChecksumThatItSaw(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := testnet.New(t)
		l := n.Simulated(n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{SCTP: sctp.Options{Checksum: sctp.Adler32}}))
		go func() { _, _ = l.Dial(t.Context(), testnet.Options{}) }() // Its INITs are all that is needed.
		simulate(t, l.Server).start("connect --checksum adler32 10.0.1.1:7").wantExit(exitFailure, "packets with the crc32c checksum were dropped")
	})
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
