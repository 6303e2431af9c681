package sctp_test

import (
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// shortestQuote is the least that a router quotes: the IP header, ports and tag.
const shortestQuote = header.IPv4MinimumSize + 8

func unreachable(p testnet.Packet, kind testnet.ICMP, quoted int) []byte {
	return kind.About(p.IP()[:quoted])
}

func TestOnlyAGenuineProtocolUnreachableEndsAnAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		genuine := client.lastSent(l, server)
		untagged := genuine.With(initChunk)
		untagged.Tag = 0
		harmless := [][]byte{
			unreachable(mistagged(genuine), testnet.ProtocolUnreachable, shortestQuote),
			unreachable(untagged, testnet.ProtocolUnreachable, len(untagged.IP())),
			unreachable(genuine, testnet.ProtocolUnreachable, shortestQuote-1),
			unreachable(genuine, testnet.HostUnreachable, shortestQuote),
			unreachable(genuine, testnet.PortUnreachable, shortestQuote),
		}
		l.Server.Out.Inject(harmless...)
		want.Equal(t, "ICMP errors received", int(l.Client.Stack.Stats().ICMP.V4.PacketsReceived.DstUnreachable.Value()), len(harmless))
		exchange(client, server)

		l.Server.Out.Inject(unreachable(genuine, testnet.ProtocolUnreachable, shortestQuote))
		want.Is(t, client.Err(), sctp.ErrReset, sctp.ErrNoSCTP)
	})
}
