package sctp_test

import (
	"slices"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// shortestQuote is the least that a router quotes: the IP header, ports and tag.
const shortestQuote = header.IPv4MinimumSize + 8

// unreachable returns the ICMP error that the destination of p would send.
func unreachable(p testnet.Packet, code header.ICMPv4Code, quoted int) []byte {
	icmp := header.ICMPv4(slices.Concat(make([]byte, header.ICMPv4MinimumSize), p.IP()[:quoted]))
	icmp.SetType(header.ICMPv4DstUnreachable)
	icmp.SetCode(code)
	icmp.SetChecksum(^checksum.Checksum(icmp, 0))

	const protocolOffset = 9
	ip := header.IPv4(testnet.Packet{From: p.To, To: p.From}.Wrap(icmp))
	ip[protocolOffset] = uint8(header.ICMPv4ProtocolNumber)
	ip.SetChecksum(0)
	ip.SetChecksum(^ip.CalculateChecksum())
	return ip
}

func TestOnlyAGenuineProtocolUnreachableEndsAnAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		genuine := client.lastSent(l, server)
		untagged := genuine.With(initChunk)
		untagged.Tag = 0
		harmless := [][]byte{
			unreachable(mistagged(genuine), header.ICMPv4ProtoUnreachable, shortestQuote),
			unreachable(untagged, header.ICMPv4ProtoUnreachable, len(untagged.IP())),
			unreachable(genuine, header.ICMPv4ProtoUnreachable, shortestQuote-1),
			unreachable(genuine, header.ICMPv4HostUnreachable, shortestQuote),
			unreachable(genuine, header.ICMPv4PortUnreachable, shortestQuote),
		}
		l.Server.Out.Inject(harmless...)
		want.Equal(t, "ICMP errors received", int(l.Client.Stack.Stats().ICMP.V4.PacketsReceived.DstUnreachable.Value()), len(harmless))
		exchange(client, server)

		l.Server.Out.Inject(unreachable(genuine, header.ICMPv4ProtoUnreachable, shortestQuote))
		want.Is(t, client.Err(), sctp.ErrReset, sctp.ErrNoSCTP)
	})
}
