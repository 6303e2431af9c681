package integration

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// Each INIT ACK must go to another address than its INIT came from (RFC 9260
// 5.2.1 rule 1), which the address that was called may be unable to reach.
func TestSimultaneousDialOverDifferentPaths(t *testing.T) {
	for name, otherPath := range map[string]func(*testnet.Link) (client, server netip.Addr){
		"another family": func(l *testnet.Link) (client, server netip.Addr) { return l.Client.IPv6, l.Server.IPv6 },
		"another link": func(l *testnet.Link) (client, server netip.Addr) {
			l = addLink(l)
			return l.Client.IPv4, l.Server.IPv4
		},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client2, server2 := otherPath(l)
			client := sctpnet.Dialer{LocalAddr: hostsPort(testnet.Port, l.Client.IPv4, client2)}
			server := sctpnet.Dialer{LocalAddr: hostsPort(testnet.Port, l.Server.IPv4, server2)}
			var first *sctpnet.Conn
			dialed := testnet.Go(func() (err error) {
				first, err = client.Dial(t.Context(), l.Client.Stack, hostsPort(testnet.Port, l.Server.IPv4))
				return err
			})
			second, err := server.Dial(t.Context(), l.Server.Stack, hostsPort(testnet.Port, client2))
			want.NoError(t, <-dialed)
			want.NoError(t, err)
			testnet.Exchange(t, first, second)
		})
	}
}
