package sctp_test

import (
	"net/netip"
	"testing"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestZeroChecksumNeedsALinkThatVouches(t *testing.T) {
	const vouches = stack.CapabilityRXChecksumOffload
	unsummed := func(packet []byte) { clear(packet[8:12]) }
	for name, tc := range map[string]struct {
		link     stack.LinkEndpointCapabilities
		checksum sctp.Checksum
		change   func(packet []byte)
		taken    uint64
	}{
		"zero":                 {vouches, sctp.CRC32c, unsummed, 1},
		"right":                {vouches, sctp.CRC32c, func([]byte) {}, 1},
		"corrupt":              {vouches, sctp.CRC32c, func(packet []byte) { packet[len(packet)-1]++ }, 0},
		"zero on another link": {stack.CapabilityTXChecksumOffload, sctp.CRC32c, unsummed, 0},
		"zero under Adler-32":  {vouches, sctp.Adler32, unsummed, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s := stack.New(stack.Options{
				NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol},
				TransportProtocols: []stack.TransportProtocolFactory{sctp.Options{Checksum: tc.checksum}.NewProtocol},
			})
			defer s.Destroy()
			link := channel.New(1, testnet.MTU, "")
			defer link.Close()
			link.LinkEPCapabilities = tc.link
			init := testnet.Packet{From: netip.MustParseAddrPort("192.0.2.2:7"), To: netip.MustParseAddrPort("192.0.2.1:7")}.With(initChunk)
			local := tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: tcpip.AddrFrom4(init.To.Addr().As4()).WithPrefix()}
			want.Equal(t, "CreateNIC", s.CreateNIC(1, link), nil)
			want.Equal(t, "AddProtocolAddress", s.AddProtocolAddress(1, local, stack.AddressProperties{}), nil)
			s.AddRoute(tcpip.Route{Destination: header.IPv4EmptySubnet, NIC: 1})

			packet := init.SCTP()
			tc.change(packet)
			pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(init.Wrap(packet))})
			defer pkt.DecRef()
			link.InjectInbound(ipv4.ProtocolNumber, pkt)
			want.Equal(t, "answers", uint64(link.Drain()), tc.taken)
			want.Equal(t, "checksum errors", sctp.StackStats(s).ChecksumErrors, 1-tc.taken)
		})
	}
}
