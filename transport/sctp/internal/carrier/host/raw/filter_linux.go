package raw

import (
	"cmp"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"

	"golang.org/x/net/bpf"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// A filter must fit in optmem_max twice, which is 20 KiB before Linux 6.9, and a
// conditional jump spans at most 255 instructions.
const (
	maxFilterAddrs    = 12
	maxRangesPerAddr  = 16
	maxWildcardRanges = 120
)

// filter is what a socket lets in: all that is claimed and, once the claims are too many
// to list, somewhat more. So it only saves work, and the stack must check each packet.
// The key is the last 32 bits of the address, or anyAddr.
type filter map[uint32][]portRange

const anyAddr = 0

type portRange struct{ first, last uint16 }

func keyOf(addr netip.Addr) uint32 {
	bytes := addr.As16()
	return binary.BigEndian.Uint32(bytes[12:])
}

func newFilter(claims map[netip.AddrPort]struct{}) filter {
	ports := make(map[uint32][]uint16)
	for claim := range claims {
		key := keyOf(claim.Addr())
		ports[key] = append(ports[key], claim.Port())
	}
	f := make(filter)
	for _, key := range slices.Sorted(maps.Keys(ports)) {
		switch {
		case key == anyAddr:
		case len(f) < maxFilterAddrs:
			f[key] = cover(ports[key], maxRangesPerAddr)
		default:
			ports[anyAddr] = append(ports[anyAddr], ports[key]...)
		}
	}
	f[anyAddr] = cover(ports[anyAddr], maxWildcardRanges)
	return f
}

// cover returns at most limit ranges, in order, that hold the ports and the fewest others.
func cover(ports []uint16, limit int) (ranges []portRange) {
	if len(ports) == 0 {
		return nil
	}
	slices.Sort(ports)
	var gaps []int // each as the index of the port after it
	for i := 1; i < len(ports); i++ {
		if ports[i]-ports[i-1] > 1 {
			gaps = append(gaps, i)
		}
	}
	slices.SortFunc(gaps, func(a, b int) int { return cmp.Compare(ports[b]-ports[b-1], ports[a]-ports[a-1]) })
	gaps = gaps[:min(len(gaps), limit-1)]
	slices.Sort(gaps)
	start := 0
	for _, end := range append(gaps, len(ports)) {
		ranges = append(ranges, portRange{ports[start], ports[end-1]})
		start = end
	}
	return ranges
}

func (f filter) passes(local netip.AddrPort) bool {
	holdsPort := func(r portRange) bool { return r.first <= local.Port() && local.Port() <= r.last }
	return slices.ContainsFunc(f[anyAddr], holdsPort) || slices.ContainsFunc(f[keyOf(local.Addr())], holdsPort)
}

// Probes are the chunks that a peer sends to learn whether a port is still there. Every
// filter passes the packets that start with one, so that a closed port can be answered for.
var Probes = []wire.ChunkType{wire.TypeInit, wire.TypeHeartbeat, wire.TypeShutdownAck}

var (
	accept = bpf.RetConstant{Val: 1<<32 - 1}
	drop   = bpf.RetConstant{Val: 0}
)

// compile returns a program for the socket of one IP version.
func (f filter) compile(ipv6 bool) []bpf.Instruction {
	const (
		portOffset = 2
		// Offsets from SKF_NET_OFF count from the IP header, where an IPv6 packet does not start.
		ipHeader                 = 1<<32 - 0x100000
		addrOffset4, addrOffset6 = 16, ipHeader + 36
		addrSlot                 = 0
	)
	// X is first the offset of the SCTP header, and then the port.
	program := []bpf.Instruction{bpf.LoadMemShift{Off: 0}, bpf.LoadAbsolute{Off: addrOffset4, Size: 4}}
	if ipv6 {
		program = []bpf.Instruction{bpf.LoadConstant{Dst: bpf.RegX}, bpf.LoadAbsolute{Off: addrOffset6, Size: 4}}
	}
	program = append(program, bpf.StoreScratch{Src: bpf.RegA, N: addrSlot}, bpf.LoadIndirect{Off: wire.HeaderSize, Size: 1})
	for _, probe := range Probes {
		program = append(program, bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(probe), SkipFalse: 1}, accept)
	}
	program = append(program, bpf.LoadIndirect{Off: portOffset, Size: 2}, bpf.TAX{})
	for _, key := range slices.Sorted(maps.Keys(f)) {
		test := compileRanges(f[key])
		if key != anyAddr {
			program = append(program, bpf.LoadScratch{Dst: bpf.RegA, N: addrSlot},
				bpf.JumpIf{Cond: bpf.JumpEqual, Val: key, SkipFalse: uint8(len(test))})
		}
		program = append(program, test...)
	}
	return append(program, drop)
}

// compileRanges accepts a packet whose port is in one of them, and otherwise goes on.
func compileRanges(ranges []portRange) []bpf.Instruction {
	test := []bpf.Instruction{bpf.TXA{}}
	for i, r := range ranges {
		later := uint8(2 * (len(ranges) - 1 - i))
		test = append(test,
			bpf.JumpIf{Cond: bpf.JumpLessThan, Val: uint32(r.first), SkipTrue: later + 3},
			bpf.JumpIf{Cond: bpf.JumpLessOrEqual, Val: uint32(r.last), SkipTrue: later + 1})
	}
	return append(test, bpf.Jump{Skip: 1}, accept)
}
