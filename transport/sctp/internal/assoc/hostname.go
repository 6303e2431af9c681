package assoc

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// lookup is the resolution of a peer's Host Name Address (RFC 2960 5.1.2 B).
// No DATA leaves while there is one.
type lookup struct {
	param   wire.Param
	source  netip.Addr // of the handshake
	at      mono.Time  // when it fails
	started bool
}

// ValidHostName reports whether name has the syntax of RFC 1123 2.1.
func ValidHostName(name string) bool {
	const maxName, maxLabel = 253, 63
	foreign := func(r rune) bool {
		return r != '-' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	}
	name = strings.TrimSuffix(name, ".")
	for label := range strings.SplitSeq(name, ".") {
		if label == "" || len(label) > maxLabel || label[0] == '-' || strings.HasSuffix(label, "-") || strings.ContainsFunc(label, foreign) {
			return false
		}
	}
	return len(name) <= maxName
}

// hostNameIn returns the name in a parameter, or "" if it is not a valid one.
func hostNameIn(param wire.Param) string {
	const maxValue = 260
	name, _, terminated := bytes.Cut(param.Value(), []byte{0})
	if !terminated || len(param.Value()) > maxValue || !ValidHostName(string(name)) {
		return ""
	}
	return string(name)
}

// announceHostName names us only to a peer that takes names.
func (cfg *Config) announceHostName(f *features, peer *offer) {
	if cfg.HostName != "" && (peer == nil || peer.addrTypes == nil || slices.Contains(peer.addrTypes, wire.ParamHostName)) {
		f.hostName = wire.Param(wire.Params(nil).Append(wire.ParamHostName, append([]byte(cfg.HostName), 0)))
	}
}

func unresolvable(param wire.Param) wire.Cause {
	return wire.Cause{Code: wire.CauseUnresolvableAddress, Info: param}
}

// newLookup returns nil for a peer that gave no name.
func newLookup(param wire.Param, source netip.Addr, deadline mono.Time) *lookup {
	if param == nil {
		return nil
	}
	return &lookup{param: param, source: source, at: deadline}
}

// usable returns those of a name's addresses that mean the same to both ends.
func (l *lookup) usable(addrs []netip.Addr) (usable []netip.Addr) {
	for _, addr := range addrs {
		addr = addr.Unmap().WithZone("")
		if InScope(addr, l.source) {
			usable = append(usable, addr)
		}
	}
	return usable
}

// TakeLookup returns a name that the driver should resolve, and takes it as begun.
func (a *Assoc) TakeLookup() (name string, wanted bool) {
	if a.lookup == nil || a.lookup.started {
		return "", false
	}
	a.lookup.started = true
	return hostNameIn(a.lookup.param), true
}

// Resolved takes the addresses of a name that TakeLookup returned. Without
// any, the association is aborted.
func (a *Assoc) Resolved(now mono.Time, name string, addrs []netip.Addr) {
	l := a.lookup
	if l == nil || name != hostNameIn(l.param) {
		return
	}
	if len(addrs) == 0 {
		a.abort(PeerAtFault, unresolvable(l.param))
		return
	}
	o := offer{addrs: append(a.paths.Addrs(), l.usable(addrs)...)}
	a.lookup = nil
	a.setPaths(o.peerAddrs(a.local.Addrs, &a.paths), l.source)
	for _, p := range a.paths.All {
		if verifying(p) {
			a.heartbeats.schedule(now, p)
		}
	}
	a.tx.Resume()
}

func (l *lookup) deadline() mono.Time {
	if l == nil {
		return mono.Never
	}
	return l.at
}
