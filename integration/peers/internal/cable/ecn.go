package cable

import "gvisor.dev/gvisor/pkg/tcpip/header"

// ECN is the two bits of an IP header that RFC 3168 5 defines.
type ECN uint8

// The values of the field.
const (
	NotECT ECN = iota
	ECT1
	ECT0
	CE
)

// ECN returns the field as the packet left the cable.
func (p Packet) ECN() ECN {
	if isIPv4(p.frame) {
		return ECN(p.frame[ethernetHeader+1]) & CE
	}
	return ECN(p.frame[ethernetHeader+1]>>4) & CE
}

func markCE(frame []byte) {
	if !isIPv4(frame) {
		frame[ethernetHeader+1] |= byte(CE) << 4
		return
	}
	ip := header.IPv4(frame[ethernetHeader:])
	ip[1] |= byte(CE)
	ip.SetChecksum(0)
	ip.SetChecksum(^ip.CalculateChecksum())
}
