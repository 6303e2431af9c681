package main

import (
	"strings"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestMessagesCrossTheTunnel(t *testing.T) {
	// WireGuard listens on every address.
	if !testenv.InNamespace(t) {
		return
	}
	var out strings.Builder
	want.NoError(t, run(&out))
	want.Equal(t, "output", out.String(), `10.0.0.2:7 echoed 100000 bytes on stream 0 with PPID 60
10.0.0.2:7 echoed 100000 bytes on stream 1 with PPID 60
10.0.0.2:7 echoed 100000 bytes on stream 2 with PPID 60
`)
}
