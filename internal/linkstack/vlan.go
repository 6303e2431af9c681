package linkstack

import (
	"encoding/binary"

	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// An IEEE 802.1Q tag follows a frame's two MACs. It has a type, and then the
// priority and the VLAN ID.
const (
	tagOffset       = 2 * header.EthernetAddressSize
	tagLen          = 4
	customerTagType = 0x8100
	serviceTagType  = 0x88a8
	vlanIDMask      = 0x0fff
)

// withoutPriorityTags takes off, in place, the leading tags of VLAN ID 0. These
// name no VLAN, so the frame counts as untagged.
func withoutPriorityTags(frame []byte) []byte {
	for len(frame) >= tagOffset+tagLen && isPriorityTag(frame[tagOffset:]) {
		copy(frame[tagLen:], frame[:tagOffset])
		frame = frame[tagLen:]
	}
	return frame
}

func isPriorityTag(tag []byte) bool {
	tagType, vlanID := binary.BigEndian.Uint16(tag), binary.BigEndian.Uint16(tag[2:])&vlanIDMask
	return (tagType == customerTagType || tagType == serviceTagType) && vlanID == 0
}
