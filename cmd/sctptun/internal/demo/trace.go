package demo

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/packetlog"
	"github.com/netsctp/netsctp/transport/sctp"
)

// Sizes and chunk types from RFC 9260 section 3.
const (
	commonHeaderLen = 12
	chunkHeaderLen  = 4
	minInitLen      = 20

	typeData         = 0
	typeInit         = 1
	typeInitAck      = 2
	typeSACK         = 3
	typeHeartbeat    = 4
	typeHeartbeatAck = 5
	typeCookieEcho   = 10
	typePad          = 0x84 // RFC 4820
	typeForwardTSN   = 0xc0 // RFC 3758
)

var chunkNames = map[byte]string{
	typeInit: "INIT", typeInitAck: "INIT ACK", 6: "ABORT", 7: "SHUTDOWN", 8: "SHUTDOWN ACK", 9: "ERROR",
	typeCookieEcho: "COOKIE ECHO", 11: "COOKIE ACK", 14: "SHUTDOWN COMPLETE",
}

// trace describes the packets that change an association's state, and counts
// those that carry data. It only collects, so as not to hold up the stack.
type trace struct {
	mu    sync.Mutex
	first time.Time
	lines []string
	data  map[netip.Addr]int // by destination
}

func (t *trace) observe(packet []byte) {
	ip := header.IPv4(packet)
	if !ip.IsValid(len(packet)) || ip.TransportProtocol() != sctp.ProtocolNumber || len(ip.Payload()) < commonHeaderLen {
		return
	}
	var control []string
	hasData := false
	for chunk := range packetlog.Chunks(ip.Payload()[commonHeaderLen:]) {
		switch chunk[0] {
		case typeData:
			hasData = true
		case typeSACK, typeHeartbeat, typeHeartbeatAck, typePad, typeForwardTSN:
		default:
			control = append(control, describeChunk(chunk))
		}
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	if hasData {
		if t.data == nil {
			t.data = make(map[netip.Addr]int)
		}
		t.data[netip.AddrFrom4(ip.DestinationAddress().As4())]++
	}
	if len(control) == 0 {
		return
	}
	now := time.Now()
	if t.first.IsZero() {
		t.first = now
	}
	t.lines = append(t.lines, fmt.Sprintf("  %8.2f ms  %v > %v  tag %08x  %s", now.Sub(t.first).Seconds()*1000,
		ip.SourceAddress(), ip.DestinationAddress(), binary.BigEndian.Uint32(ip.Payload()[4:]), strings.Join(control, " + ")))
}

func describeChunk(chunk []byte) string {
	name, known := chunkNames[chunk[0]]
	switch {
	case !known:
		return fmt.Sprintf("chunk type %d", chunk[0])
	case (chunk[0] == typeInit || chunk[0] == typeInitAck) && len(chunk) >= minInitLen:
		return fmt.Sprintf("%s (my tag %08x, %d streams)", name, binary.BigEndian.Uint32(chunk[4:]), binary.BigEndian.Uint16(chunk[12:]))
	case chunk[0] == typeCookieEcho:
		return fmt.Sprintf("%s (%d-byte cookie)", name, len(chunk)-chunkHeaderLen)
	}
	return name
}

// takeLines returns the lines collected since it was last called.
func (t *trace) takeLines() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	lines := t.lines
	t.lines = nil
	return lines
}

func (t *trace) dataPacketsTo(addrs ...netip.Addr) (packets int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, addr := range addrs {
		packets += t.data[addr]
	}
	return packets
}
