package sctpudp_test

import (
	"sync/atomic"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

func TestICMPAboutAnotherUDPPortIsIgnored(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	var seen atomic.Int32
	newMirror(t, far4, func(packet []byte) []byte {
		ip := ipOf(packet)
		if ip.TransportProtocol() != header.UDPProtocolNumber {
			return nil
		}
		udp := header.UDP(ip.Payload())
		switch seen.Add(1) {
		case 1:
			udp.SetDestinationPort(sctpudp.Port + 1)
		case 2:
			udp.Payload()[4]++ // A wrong tag is counted, which shows that both have been read.
		default:
			return pass(packet)
		}
		return icmpAbout(packet, byte(header.ICMPv4DstUnreachable), byte(header.ICMPv4PortUnreachable), 0)
	})
	_, ln := listen(t, "udp4")
	s := start(t, open(t, "udp4", ":0"), sctpudp.Options{})
	client, server := call(t, s, hasty, ln, far4)
	await(t, "the reports", func() bool { return sctp.StackStats(s.Netstack()).BadTags > 0 }, pause)
	transfer(t, client, server, 10)
	want.Equal(t, "wrong tags", sctp.StackStats(s.Netstack()).BadTags, 1)
}
