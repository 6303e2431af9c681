package integration

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestPacedWindowLeavesWithoutSacksToDriveIt(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		message := testnet.Payload(1, 300_000)
		testnet.Send(t, client, message)
		testnet.Expect(t, server, message)
		testnet.Settle()

		l.Server.Out.Cut()
		window := client.Status().Paths[0].CongestionWindow
		testnet.Send(t, client, testnet.Payload(2, 2*window))
		time.Sleep(3 * testnet.Delay)
		want.Between(t, "bytes in flight", client.Status().Paths[0].InFlight, window, window+testnet.MTU)
	})
}
