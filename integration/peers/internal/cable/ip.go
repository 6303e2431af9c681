package cable

import (
	"encoding/binary"
	"net/netip"
)

const (
	ethernetHeader = 14
	ipv4Header     = 20
	ipv6Header     = 40
	fragmentHeader = 8

	etherTypeIPv4    = 0x0800
	etherTypeIPv6    = 0x86dd
	protocolFragment = 44
	protocolSCTP     = 132
)

// A piece is an IP packet that carries an SCTP packet, or a fragment of one.
type piece struct {
	payload []byte
	offset  int
	more    bool
	// whole is the same in all fragments of one packet.
	whole wholeID
}

type wholeID struct {
	addresses string
	number    uint32
}

// parsePiece returns the zero piece for a frame that carries no SCTP.
func parsePiece(frame []byte) piece {
	if len(frame) < ethernetHeader+ipv4Header {
		return piece{}
	}
	ip := frame[ethernetHeader:]
	switch etherType := binary.BigEndian.Uint16(frame[12:]); {
	case etherType == etherTypeIPv4 && ip[9] == protocolSCTP:
		position := binary.BigEndian.Uint16(ip[6:])
		return piece{
			payload: ip[min(int(ip[0]&0x0f)*4, len(ip)):],
			offset:  int(position&0x1fff) * 8, more: position&0x2000 != 0,
			whole: wholeID{string(ip[12:20]), uint32(binary.BigEndian.Uint16(ip[4:]))},
		}
	case etherType != etherTypeIPv6 || len(ip) < ipv6Header+fragmentHeader:
	case ip[6] == protocolSCTP:
		return piece{payload: ip[ipv6Header:]}
	case ip[6] == protocolFragment && ip[ipv6Header] == protocolSCTP:
		position := binary.BigEndian.Uint16(ip[ipv6Header+2:])
		return piece{
			payload: ip[ipv6Header+fragmentHeader:],
			offset:  int(position &^ 7), more: position&1 != 0,
			whole: wholeID{string(ip[8:40]), binary.BigEndian.Uint32(ip[ipv6Header+4:])},
		}
	}
	return piece{}
}

// startsSCTP reports whether the payload begins with a common header.
func (p piece) startsSCTP() bool { return p.offset == 0 && len(p.payload) >= sctpHeader }

func isIPv4(frame []byte) bool { return binary.BigEndian.Uint16(frame[12:]) == etherTypeIPv4 }

// Addrs returns the packet's source and destination.
func (p Packet) Addrs() (source, destination netip.Addr) {
	ip := p.frame[ethernetHeader:]
	if isIPv4(p.frame) {
		return netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:]))
	}
	return netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:]))
}
