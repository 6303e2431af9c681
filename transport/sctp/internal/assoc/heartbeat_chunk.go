package assoc

import (
	"encoding/binary"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Our Heartbeat Info is the path's nonce, the time of sending, the size of an
// MTU probe or 0, the destination and the source (RFC 9260 5.4, 8.3).
const (
	heartbeatAddrOffset = 20
	maxHeartbeatSize    = wire.ChunkHeaderSize + wire.ParamHeaderSize + heartbeatAddrOffset + 2*16
)

type heartbeatInfo struct {
	sent      mono.Time
	probeSize int
	source    netip.Addr
}

func writeHeartbeat(now mono.Time, w *wire.Writer, p *path.Path, source netip.Addr, probeSize int) {
	info := binary.BigEndian.AppendUint64(nil, p.Heartbeat.Nonce)
	info = binary.BigEndian.AppendUint64(info, uint64(now))
	info = binary.BigEndian.AppendUint32(info, uint32(probeSize))
	info = append(info, p.Addr.AsSlice()...)
	info = append(info, source.AsSlice()...)
	w.Chunk(wire.TypeHeartbeat, 0, wire.Params(nil).Append(wire.ParamHeartbeatInfo, info))
}

// readHeartbeatInfo returns a nil path unless c has the nonce of the address that it names.
func readHeartbeatInfo(c wire.Chunk, paths *path.Set) (*path.Path, heartbeatInfo) {
	for param := range wire.Params(c.Value()).All() {
		info := param.Value()
		if param.Type() != wire.ParamHeartbeatInfo || len(info) < heartbeatAddrOffset {
			continue
		}
		addrs := info[heartbeatAddrOffset:]
		addr, _ := netip.AddrFromSlice(addrs[:len(addrs)/2])
		source, _ := netip.AddrFromSlice(addrs[len(addrs)/2:])
		if p := paths.Find(addr); p != nil && p.Heartbeat.Nonce == binary.BigEndian.Uint64(info) {
			return p, heartbeatInfo{mono.Time(binary.BigEndian.Uint64(info[8:])), int(binary.BigEndian.Uint32(info[16:])), source}
		}
	}
	return nil, heartbeatInfo{}
}

// onHeartbeat answers to the source, even if unconfirmed (RFC 9260 3.3.6, 5.4).
func (a *Assoc) onHeartbeat(p *Packet, c wire.Chunk) {
	if a.state == CookieWait {
		return
	}
	back := returnPath{a.paths.Find(p.From), p.To}
	if back.path == nil {
		back = returnPath{path: a.paths.Current()}
	}
	a.control.add(controlChunk{returnPath: back, kind: wire.TypeHeartbeatAck}, c.Value())
}

func (a *Assoc) onHeartbeatAck(now mono.Time, c wire.Chunk) {
	if a.state.Handshaking() {
		return
	}
	p, info := readHeartbeatInfo(c, &a.paths)
	if p == nil || info.sent <= 0 || info.sent > now {
		a.host.Stats.Malformed.Add(1)
		return
	}
	a.failover.heartbeatAnswered(now, p, info)
}
