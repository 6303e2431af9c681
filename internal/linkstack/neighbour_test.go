package linkstack

import (
	"slices"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

const (
	neighbour4  = "10.1.0.1"
	neighbour6  = "fd00:1::1"
	allNodesMAC = "\x33\x33\x00\x00\x00\x01"
)

func startOnEthernet(t *testing.T) (*Stack, *device) {
	t.Helper()
	d := newDevice()
	link := d.link("tap", "10.1.0.2/24", "fd00:1::2/64")
	link.MAC = ownMAC
	return start(t, link), d
}

func arpFrame(op header.ARPOp, toMAC, senderMAC, sender, target string) []byte {
	arp := make(header.ARP, header.ARPSize)
	arp.SetIPv4OverEthernet()
	arp.SetOp(op)
	senderAddr, targetAddr := address(sender), address(target)
	copy(arp.HardwareAddressSender(), senderMAC)
	copy(arp.ProtocolAddressSender(), senderAddr.AsSlice())
	copy(arp.ProtocolAddressTarget(), targetAddr.AsSlice())
	return append([]byte(toMAC+thirdMAC+"\x08\x06"), arp...)
}

// ndpFrame is a message from neighbour6 about target, with one option that holds mac.
func ndpFrame(kind header.ICMPv6Type, flags byte, toMAC, to, target string, option byte, mac string) []byte {
	targetAddr := address(target)
	icmp := header.ICMPv6(slices.Concat([]byte{byte(kind), 0, 0, 0, flags, 0, 0, 0}, targetAddr.AsSlice(), []byte{option, 1}, []byte(mac)))
	icmp.SetChecksum(header.ICMPv6Checksum(header.ICMPv6ChecksumParams{Header: icmp, Src: address(neighbour6), Dst: address(to)}))
	return append([]byte(toMAC+mac+"\x86\xdd"), ipv6Packet(neighbour6, to, header.ICMPv6ProtocolNumber, icmp)...)
}

// nextMAC sends a datagram, and returns the MAC that it leaves for.
func nextMAC(t *testing.T, conn *gonet.UDPConn, d *device) string {
	t.Helper()
	const payload = "longer than any padding of a frame"
	if _, err := conn.Write([]byte(payload)); err != nil {
		t.Fatal(err)
	}
	for len(d.out) > 0 {
		if frame := <-d.out; string(frame[len(frame)-len(payload):]) == payload {
			return string(frame[:header.EthernetAddressSize])
		}
	}
	t.Fatal("the datagram did not leave")
	return ""
}

func TestNeighbourMovesToAnotherMAC(t *testing.T) {
	const sourceOption, targetOption, override = 1, 2, 0x20
	advertisement := func(flags byte) []byte {
		return ndpFrame(header.ICMPv6NeighborAdvert, flags, allNodesMAC, "ff02::1", neighbour6, targetOption, thirdMAC)
	}
	for name, c := range map[string]struct {
		neighbour string
		news      []byte
		want      string
	}{
		"gratuitous request":  {neighbour4, arpFrame(header.ARPRequest, everyMAC, thirdMAC, neighbour4, neighbour4), thirdMAC},
		"gratuitous reply":    {neighbour4, arpFrame(header.ARPReply, everyMAC, thirdMAC, neighbour4, neighbour4), thirdMAC},
		"reply to us":         {neighbour4, arpFrame(header.ARPReply, ownMAC, thirdMAC, neighbour4, "10.1.0.2"), thirdMAC},
		"request for another": {neighbour4, arpFrame(header.ARPRequest, everyMAC, thirdMAC, neighbour4, "10.1.0.9"), thirdMAC},
		"probe":               {neighbour4, arpFrame(header.ARPRequest, everyMAC, thirdMAC, "0.0.0.0", neighbour4), otherMAC},
		"stranger":            {neighbour4, arpFrame(header.ARPRequest, everyMAC, thirdMAC, "10.1.0.9", "10.1.0.9"), otherMAC},
		"group as the sender": {neighbour4, arpFrame(header.ARPReply, everyMAC, groupMAC, neighbour4, neighbour4), otherMAC},
		"cut short":           {neighbour4, arpFrame(header.ARPReply, everyMAC, thirdMAC, neighbour4, neighbour4)[:41], otherMAC},
		"advertisement":       {neighbour6, advertisement(override), thirdMAC},
		"without Override":    {neighbour6, advertisement(0), otherMAC}, // RFC 4861 7.2.5
	} {
		t.Run(name, func(t *testing.T) {
			s, d := startOnEthernet(t)
			protocol, hello := header.IPv4ProtocolNumber, arpFrame(header.ARPRequest, everyMAC, otherMAC, neighbour4, "10.1.0.2")
			if c.neighbour == neighbour6 {
				protocol = header.IPv6ProtocolNumber
				hello = ndpFrame(header.ICMPv6NeighborSolicit, 0, ownMAC, "fd00:1::2", "fd00:1::2", sourceOption, otherMAC)
			}
			d.inject(hello)
			conn, err := gonet.DialUDP(s.Netstack(), nil, &tcpip.FullAddress{Addr: address(c.neighbour), Port: 9}, protocol)
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = conn.Close() }()
			if got := nextMAC(t, conn, d); got != otherMAC {
				t.Fatalf("the first datagram went to %x, want %x", got, otherMAC)
			}

			d.inject(c.news)
			if got := nextMAC(t, conn, d); got != c.want {
				t.Errorf("the next datagram went to %x, want %x", got, c.want)
			}
			if known, _ := s.Netstack().Neighbors(1, protocol); len(known) != 1 {
				t.Errorf("the neighbours are %v, want only the one in use", known)
			}
		})
	}
}
