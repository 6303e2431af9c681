package packetlog

import (
	"encoding/binary"
	"fmt"
	"iter"
	"strings"
)

const (
	chunkHeaderLen = 4
	// maxDescribed keeps a packet of many small chunks to a readable line.
	maxDescribed = 4
)

var chunkNames = map[byte]string{
	0: "DATA", 1: "INIT", 2: "INIT ACK", 3: "SACK", 4: "HEARTBEAT", 5: "HEARTBEAT ACK", 6: "ABORT", 7: "SHUTDOWN",
	8: "SHUTDOWN ACK", 9: "ERROR", 10: "COOKIE ECHO", 11: "COOKIE ACK", 12: "ECNE", 13: "CWR", 14: "SHUTDOWN COMPLETE",
	15: "AUTH", 0x40: "I-DATA", 0x80: "ASCONF ACK", 0x82: "RE-CONFIG", 0x84: "PAD", 0xc0: "FORWARD TSN", 0xc1: "ASCONF",
	0xc2: "I-FORWARD TSN",
}

// Chunks yields each whole chunk after an SCTP common header, with its own header.
func Chunks(b []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := b; len(rest) >= chunkHeaderLen; {
			n := int(binary.BigEndian.Uint16(rest[2:]))
			if n < chunkHeaderLen || n > len(rest) || !yield(rest[:n]) {
				return
			}
			rest = rest[min(padded(n), len(rest)):]
		}
	}
}

func padded(n int) int { return (n + 3) &^ 3 }

func describeChunks(b []byte) string {
	var parts []string
	count, size := 0, 0
	for chunk := range Chunks(b) {
		if count++; count <= maxDescribed {
			parts = append(parts, describeChunk(chunk))
		}
		size += padded(len(chunk))
	}
	if count > maxDescribed {
		parts = append(parts, fmt.Sprintf("%d more", count-maxDescribed))
	}
	if size < len(b) || count == 0 {
		parts = append(parts, fmt.Sprintf("malformed (%d bytes)", len(b)-size))
	}
	return strings.Join(parts, " + ")
}

// describeChunk follows the layouts of RFC 9260 section 3.3 and RFC 8260 section 2.
func describeChunk(c []byte) string {
	name, known := chunkNames[c[0]]
	if !known {
		return fmt.Sprintf("chunk type %d", c[0])
	}
	u16 := func(at int) uint16 { return binary.BigEndian.Uint16(c[at:]) }
	u32 := func(at int) uint32 { return binary.BigEndian.Uint32(c[at:]) }
	switch {
	case name == "DATA" && len(c) >= 16:
		return fmt.Sprintf("DATA (tsn %d, stream %d, seq %d, ppid %d, %s)", u32(4), u16(8), u16(10), u32(12), describePayload(c[1], c[16:]))
	case name == "I-DATA" && len(c) >= 20:
		field := "fragment"
		if c[1]&flagFirst != 0 {
			field = "ppid"
		}
		return fmt.Sprintf("I-DATA (tsn %d, stream %d, seq %d, %s %d, %s)", u32(4), u16(8), u32(12), field, u32(16), describePayload(c[1], c[20:]))
	case (name == "INIT" || name == "INIT ACK") && len(c) >= 20:
		return fmt.Sprintf("%s (my tag %08x, window %d, streams %d out %d in, tsn %d)", name, u32(4), u32(8), u16(12), u16(14), u32(16))
	case name == "SACK" && len(c) >= 16:
		return fmt.Sprintf("SACK (tsn %d, window %d, gaps %d, duplicates %d)", u32(4), u32(8), u16(12), u16(14))
	case (name == "SHUTDOWN" || strings.HasSuffix(name, "FORWARD TSN")) && len(c) >= 8:
		return fmt.Sprintf("%s (tsn %d)", name, u32(4))
	case (name == "ABORT" || name == "ERROR") && len(c) >= 8:
		return fmt.Sprintf("%s (cause %d)", name, u16(4))
	}
	return name
}

const flagLast, flagFirst, flagUnordered = 1, 2, 4

func describePayload(flags byte, payload []byte) string {
	text := fmt.Sprintf("%d bytes", len(payload)) + [...]string{0: ", middle", flagLast: ", last", flagFirst: ", first", 3: ""}[flags&(flagFirst|flagLast)]
	if flags&flagUnordered != 0 {
		text += ", unordered"
	}
	return text
}
