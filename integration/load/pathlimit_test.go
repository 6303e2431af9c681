package load

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestPathGoesDownAfterItsLimitIsLowered(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		second := l.Network.Simulated(l.Client.Host, l.Server.Host)
		client, _ := l.Associate(testnet.Options{})
		time.Sleep(5 * time.Second)
		second.Cut()
		for client.Status().Paths[1].Errors < 3 {
			time.Sleep(time.Second)
		}
		want.NoError(t, client.SetParams(sctp.Params{MaxPathRetransmits: 1}))
		time.Sleep(time.Hour)
		want.Equal(t, "the path's state", client.Status().Paths[1].State, sctp.PathDown)
	})
}
