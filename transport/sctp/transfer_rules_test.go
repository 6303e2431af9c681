package sctp_test

import (
	"strings"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestOnlyANewDSCPResetsTheCongestionWindow(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := associate(t, l)
		window := func() int { return client.Status().Paths[0].CongestionWindow }
		initial := window()
		client.send(strings.Repeat("x", 100_000))
		grown := window()
		want.Some(t, "growth", grown-initial)

		want.OK(t, client.SetSockOptInt(tcpip.IPv4TOSOption, 3))
		want.Equal(t, "after a change of the ECN bits alone", window(), grown)
		want.OK(t, client.SetSockOptInt(tcpip.IPv4TOSOption, 0xb8))
		want.Equal(t, "RFC 9260 7.2.5.1", window(), initial)
	})
}
