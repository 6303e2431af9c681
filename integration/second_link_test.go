package integration

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// withOneClientAddr returns an association whose client has only its address on
// the first link. It has a route to each of the server's, and the server one back
// from each.
func (d dualHomed) withOneClientAddr(c sctp.Config) (client, server *sctpnet.Conn) {
	only := d.first.Client.Addr(d.family)
	d.second.Server.AddRoute(netip.PrefixFrom(only, only.BitLen()-8).Masked())
	d.second.Client.AddAddr(netip.PrefixFrom(only, only.BitLen()))
	opts := testnet.Both(c)
	opts.Family, opts.Dialer.LocalAddr = d.family, hostsPort(0, only)
	client, server = d.first.Associate(opts)
	time.Sleep(2 * rto)
	wantPathStates(d.t, client, sctp.PathActive, sctp.PathActive)
	wantPathStates(d.t, server, sctp.PathActive)
	return client, server
}

func TestPeerWithOneAddressSurvivesTheLossOfOurLink(t *testing.T) {
	for _, sender := range []string{"the peer sends", "we send"} {
		t.Run(sender, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				from, to := d.withOneClientAddr(sctp.Config{})
				server := to
				if sender == "we send" {
					from, to = to, from
				}
				f := startFlow(t, from, to, 100)
				d.first.Cut()
				time.Sleep(5 * time.Second)
				want.Between(t, "pause", f.finish(), 0, rto/2)
				want.Equal(t, "our source", server.Status().Paths[0].Source, d.second.Server.Addr(d.family))
			})
		})
	}
}
