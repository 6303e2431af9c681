package main

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp"
)

func TestFormatsCarryMessagesAndTheirFields(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	large := hex.EncodeToString(noise(3 << 20))
	server := sctptun(t, "listen", "--format", "json", "--tun", peerTUN, ":7").listening()
	sctptun(t, "connect", "--wait", "0", "--format", "hex", "--stream", "2", "--ppid", "ngap", "--unordered", peerAddr).
		withInput([]byte("0x68:69\r\n\r\n" + large)).start().wantExit(exitOK)
	const fields = `{"stream":2,"ppid":60,"unordered":true,"hex":"`
	printed := []byte(fields + "6869\"}\n" + fields + large + "\"}\n")
	server.wantExit(exitOK).wantOutput(printed)

	sctptun(t, "listen", "--echo", "--tun", peerTUN, ":7").listening()
	sctptun(t, "connect", "--format", "json", peerAddr).wantEcho(printed)
}

func TestBadLineAborts(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	client := sctptun(t, "connect", "--format", "hex", peerAddr)
	r, w := pipe(t)
	client.Stdin = r
	conn := acceptFrom(t, client)
	_, err := w.WriteString("6869\n")
	must(t, err)
	wantMessage(t, conn, "hi")
	_, err = w.WriteString("\nsecret\n")
	must(t, err)
	client.wantOneLine(exitFailure, "line 3", `"secret"`)
	if _, err := conn.Read(make([]byte, 1)); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("the peer read %v, want an abort that quotes no input", err)
	}
	wantEnd(t, conn, sctp.ErrReset)
}

func TestBadMessageFlags(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for args, text := range map[string]string{
		"listen --format xml :7":          "raw, lines, hex, json",
		"listen --ppid ngpa :7":           "ngap",
		"listen --echo --ppid 1 :7":       "no effect",
		"listen --echo --format hex :7":   "no effect",
		"listen --discard --unordered :7": "no effect",
	} {
		sctptun(t, strings.Fields(args)...).start().wantOneLine(exitUsage, text)
	}
}
