// Package packetlog records packets: in a pcap file, or as a line each.
package packetlog

import (
	"encoding/binary"
	"time"
)

const (
	pcapMagic   = 0xa1b23c4d // With times in nanoseconds.
	pcapSnapLen = 1 << 18
)

// LinkType says what every record of a file starts with.
type LinkType uint32

// The link types.
const (
	Ethernet LinkType = 1
	RawIP    LinkType = 101
)

// PcapHeader returns what a pcap file starts with.
func PcapHeader(link LinkType) []byte {
	const version = 2<<16 | 4
	return appendWords(nil, pcapMagic, version, 0, 0, pcapSnapLen, uint32(link))
}

// AppendPcapRecord appends a packet as it is stored after the header.
func AppendPcapRecord(b []byte, at time.Time, packet []byte) []byte {
	size := uint32(len(packet))
	return append(appendWords(b, uint32(at.Unix()), uint32(at.Nanosecond()), size, size), packet...)
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, word := range words {
		b = binary.BigEndian.AppendUint32(b, word)
	}
	return b
}
