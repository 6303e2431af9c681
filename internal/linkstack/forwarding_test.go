package linkstack

import (
	"net/netip"
	"os"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func address(text string) tcpip.Address {
	return tcpip.AddrFromSlice(netip.MustParseAddr(text).AsSlice())
}

func ipv4Packet(from, to string, protocol tcpip.TransportProtocolNumber, payload []byte) []byte {
	ip := make(header.IPv4, header.IPv4MinimumSize)
	ip.Encode(&header.IPv4Fields{
		TotalLength: uint16(len(ip) + len(payload)), TTL: 255, Protocol: uint8(protocol), SrcAddr: address(from), DstAddr: address(to),
	})
	ip.SetChecksum(^ip.CalculateChecksum())
	return append(ip, payload...)
}

func ipv6Packet(from, to string, next tcpip.TransportProtocolNumber, payload []byte) []byte {
	ip := make(header.IPv6, header.IPv6MinimumSize)
	ip.Encode(&header.IPv6Fields{
		PayloadLength: uint16(len(payload)), HopLimit: 255, TransportProtocol: next, SrcAddr: address(from), DstAddr: address(to),
	})
	return append(ip, payload...)
}

// startRouter forwards between subnet 1, on from, and subnet 2, on to.
func startRouter(t *testing.T, from, to *device) *Stack {
	t.Helper()
	s := start(t, from.link("from", "10.1.0.2/24", "fd00:1::2/64"), to.link("to", "10.2.0.2/24", "fd00:2::2/64"))
	for _, protocol := range []tcpip.NetworkProtocolNumber{header.IPv4ProtocolNumber, header.IPv6ProtocolNumber} {
		if err := s.Netstack().SetForwardingDefaultAndAllNICs(protocol, true); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func TestForwardingToADeviceThatFailsIsCounted(t *testing.T) {
	from, to := newDevice(), newDevice()
	to.writeErr = os.ErrClosed
	s := startRouter(t, from, to)
	from.inject(ipv4Packet("10.1.0.1", "10.2.0.1", header.UDPProtocolNumber, make([]byte, 8)))
	from.inject(ipv6Packet("fd00:1::1", "fd00:2::1", header.UDPProtocolNumber, make([]byte, 8)))
	if got := s.Netstack().Stats().IP.Forwarding.Errors.Value(); got != 2 {
		t.Errorf("%d packets were counted as not forwarded, want 2", got)
	}
}

func TestOverlongIPv6HeadersAreNotForwarded(t *testing.T) {
	const (
		options = tcpip.TransportProtocolNumber(header.IPv6DestinationOptionsExtHdrIdentifier)
		nothing = tcpip.TransportProtocolNumber(header.IPv6NoNextHeaderIdentifier)
	)
	// padded is a Destination Options header of padding, and then UDP.
	padded := func(size int) []byte {
		payload := make([]byte, 1400)
		payload[0], payload[1] = byte(header.UDPProtocolNumber), byte(size/8-1)
		return payload
	}
	for name, c := range map[string]struct {
		next      tcpip.TransportProtocolNumber
		payload   []byte
		forwarded int
	}{
		"no extension":   {header.UDPProtocolNumber, make([]byte, 1400), 1},
		"1280 bytes":     {options, padded(1240), 1},
		"1288 bytes":     {options, padded(1248), 0},
		"no next header": {nothing, make([]byte, 1400), 0},
	} {
		t.Run(name, func(t *testing.T) {
			from, to := newDevice(), newDevice()
			startRouter(t, from, to)
			from.inject(ipv6Packet("fd00:1::1", "fd00:2::1", c.next, c.payload))
			if len(to.out) != c.forwarded {
				t.Errorf("%d packets were forwarded, want %d", len(to.out), c.forwarded)
			}
		})
	}
}
