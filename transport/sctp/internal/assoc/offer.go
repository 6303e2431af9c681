package assoc

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// offer is what a peer's INIT or INIT ACK says (RFC 9260 3.3.2, 3.3.3).
type offer struct {
	wire.InitHeader
	isAnswer bool // it is an INIT ACK
	mayMove  bool // both ends offer address reconfiguration
	// addrs is the packet's source, then the listed addresses that make sense.
	addrs        []netip.Addr
	addrTypes    []wire.ParamType // nil means any
	cookie       []byte
	hasCookie    bool // the cookie is opaque, and may be empty
	lifeIncrease time.Duration
	features
	badParam     wire.Cause
	unrecognized []wire.Param
}

// parseOffer treats the parameters of features that cfg turns off as unknown.
func parseOffer(cfg *Config, p *Packet) *offer {
	init := wire.Init(p.first)
	o := &offer{InitHeader: init.Header(), isAnswer: p.First() == wire.TypeInitAck, addrs: []netip.Addr{p.From}}
	stopped, partialUnknown := false, false
	for param := range init.Params().All() {
		// An INIT ACK gets its COOKIE ECHO even after an unknown parameter that
		// says to stop (RFC 9260 3.2.1).
		if stopped && param.Type() != wire.ParamStateCookie {
			continue
		}
		switch param.Type() {
		case wire.ParamIPv4, wire.ParamIPv6:
			if addr, ok := param.Addr(); ok && InScope(addr, p.From) {
				o.addrs = append(o.addrs, addr)
			}
		case wire.ParamAddressTypes:
			o.addrTypes = param.AddrTypes()
		case wire.ParamStateCookie:
			o.cookie, o.hasCookie = param.Value(), true
		case wire.ParamCookiePreservative:
			millis, _ := param.Uint32()
			o.lifeIncrease = time.Duration(millis) * time.Millisecond
		case wire.ParamUnrecognized:
			for quoted := range wire.Params(param.Value()).All() {
				partialUnknown = partialUnknown || quoted.Type() == wire.ParamForwardTSN
			}
		case wire.ParamHeartbeatInfo:
		default:
			if cfg.knows(param) && o.take(param, &o.badParam) {
				continue
			}
			unknown := param.Type().IfUnknown()
			if unknown.Report() {
				o.unrecognized = append(o.unrecognized, param)
			}
			stopped = !unknown.Skip()
		}
	}
	o.mayMove = cfg.DynamicAddrs && o.lists(wire.TypeAsconf)
	if !init.Params().WellFormed() {
		o.badParam = wire.Violation("a parameter has a bad length") // RFC 9260 5.1
	}
	if partialUnknown {
		o.withdrawPartial()
	}
	if o.hostName != nil {
		o.addrs = o.addrs[:1] // RFC 2960 5.1.2 B
	}
	return o
}

// flaw returns the reason to refuse the offer, or a zero Cause.
func (o *offer) flaw(cfg *Config) wire.Cause {
	switch {
	case o.Tag == 0 || o.OutStreams == 0 || o.InStreams == 0 || o.Window < wire.MinWindow:
		return wire.Cause{Code: wire.CauseInvalidParam}
	case o.hostName != nil && (cfg.ResolveTimeout == 0 || hostNameIn(o.hostName) == ""):
		return unresolvable(o.hostName) // RFC 9260 5.1.2 B
	case o.badParam.Code == 0 && cfg.lacking(o) != 0:
		return wire.MissingParam(announcedBy[cfg.lacking(o)])
	}
	return o.badParam
}

// supports reports whether the peer can use addr. A family that it uses itself
// counts even if it does not name it (RFC 9260 5.1.2). Without a list, any other
// family would be of no use.
func (o *offer) supports(addr netip.Addr) bool {
	return (o.addrTypes == nil && o.hostName != nil) || slices.Contains(o.addrTypes, wire.AddrType(addr)) || hasFamily(o.addrs, addr)
}

// peerAddrs picks the addresses to keep: the source, then those that we know
// already, then the others, as long as locals can reach their family. An end that
// may add an address of another family keeps the rest too, since the peer counts
// on all that it has listed.
func (o *offer) peerAddrs(locals []netip.Addr, known *path.Set) []netip.Addr {
	kept := []netip.Addr{o.addrs[0]}
	keep := func(wanted func(netip.Addr) bool) {
		for _, addr := range o.addrs {
			if len(kept) < path.Max && wanted(addr) && !slices.Contains(kept, addr) {
				kept = append(kept, addr)
			}
		}
	}
	keep(func(addr netip.Addr) bool { return known.Find(addr) != nil && hasFamily(locals, addr) })
	keep(func(addr netip.Addr) bool { return hasFamily(locals, addr) })
	keep(func(netip.Addr) bool { return o.mayMove })
	return kept
}

// maxLookUps bounds what an INIT with thousands of addresses costs the driver.
const maxLookUps = 4 * path.Max

// OtherAddrs returns the addresses of its sender that a handshake packet or an ASCONF holds.
// Any of them may identify its association (RFC 9260 5.1.2 D).
func (h *Host) OtherAddrs(now mono.Time, p *Packet) []netip.Addr {
	switch p.First() {
	case wire.TypeInit, wire.TypeInitAck:
		listed := parseOffer(&Config{Partial: NoPartial}, p).addrs[1:]
		return listed[:min(len(listed), maxLookUps)]
	case wire.TypeCookieEcho:
		if state, ok := h.Cookies.Open(now, p.first.Value()); ok {
			return state.Peer.Addrs
		}
		return nil
	}
	var senders []netip.Addr
	for c := range p.chunks.All() { // RFC 5061 5.2 D2, D2-ext
		if c.Type() != wire.TypeAsconf {
			continue
		}
		if sender, _ := wire.Asconf(c).Requests(); sender.IsValid() && len(senders) < path.Max {
			senders = append(senders, sender)
		}
	}
	return senders
}

// sideParams lists our addresses and features. A single address is left to the
// IP header, so that it works through NAT (RFC 9260 3.3.2.1.2).
func sideParams(cfg *Config, local *cookie.Side) (params wire.Params) {
	if cfg.HostName != "" && parseFeatures(local.Features).hostName != nil {
		return params.Concat(local.Features)
	}
	listed := cfg.Advertised
	if listed == nil && len(local.Addrs) > 1 {
		listed = local.Addrs
	}
	for _, addr := range listed {
		if hasFamily(local.Addrs, addr) {
			params = params.AppendAddr(addr)
		}
	}
	return params.Concat(local.Features)
}
