package sctp

import (
	"math"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// ipOptions is what goes into IP headers. It is replaced, never changed.
type ipOptions struct {
	ttl, hopLimit     int
	tos, trafficClass int
	owner             tcpip.PacketOwner
}

var defaultIPOptions = ipOptions{ttl: tcpip.UseDefaultIPv4TTL, hopLimit: tcpip.UseDefaultIPv6HopLimit}

// ecnBits of the TOS byte are the transport's to set, not the user's.
const ecnBits = 3

// ecnCapable is what we send, and ecnMarked what a router makes of it (RFC 3168 5).
const ecnCapable, ecnMarked = 2, 3

func (o *ipOptions) headerParams(route *stack.Route) stack.NetworkHeaderParams {
	ttl, unset, tos := o.ttl, tcpip.UseDefaultIPv4TTL, o.tos
	if route.NetProto() == header.IPv6ProtocolNumber {
		ttl, unset, tos = o.hopLimit, tcpip.UseDefaultIPv6HopLimit, o.trafficClass
	}
	if ttl == unset {
		ttl = int(route.DefaultTTL())
	}
	return stack.NetworkHeaderParams{Protocol: ProtocolNumber, TTL: uint8(ttl), TOS: uint8(tos)}
}

// field returns the place of an integer option, or nil.
func (o *ipOptions) field(opt tcpip.SockOptInt) *int {
	switch opt {
	case tcpip.IPv4TTLOption:
		return &o.ttl
	case tcpip.IPv6HopLimitOption:
		return &o.hopLimit
	case tcpip.IPv4TOSOption:
		return &o.tos
	case tcpip.IPv6TrafficClassOption:
		return &o.trafficClass
	}
	return nil
}

func (e *Endpoint) initOptions() {
	e.ip.Store(&defaultIPOptions)
	e.options.InitHandler(&optionsHandler{endpoint: e}, e.proto.stack,
		func(tcpip.StackHandler) tcpip.SendBufferSizeOption {
			return tcpip.SendBufferSizeOption{Min: minBuffer, Default: defaultBuffer, Max: maxBuffer}
		},
		func(tcpip.StackHandler) tcpip.ReceiveBufferSizeOption {
			return tcpip.ReceiveBufferSizeOption{Min: minBuffer, Default: defaultBuffer, Max: maxBuffer}
		})
	e.options.SetSendBufferSize(defaultBuffer, false)
	e.options.SetReceiveBufferSize(defaultBuffer, false)
}

// inheritLocked gives a new endpoint the settings of its listener, whose lock is held.
func (e *Endpoint) inheritLocked(listener *Endpoint) {
	e.config = listener.config
	e.ip.Store(listener.ip.Load())
	e.sendOption.Store(listener.sendOption.Load())
	e.receiveOption.Store(listener.receiveOption.Load())
	from, to := &listener.options, &e.options
	to.SetSendBufferSize(from.GetSendBufferSize(), false)
	to.SetReceiveBufferSize(from.GetReceiveBufferSize(), false)
	to.SetLinger(from.GetLinger())
	to.SetV6Only(from.GetV6Only())
	to.SetReuseAddress(from.GetReuseAddress())
	to.SetReusePort(from.GetReusePort())
	_ = to.SetBindToDevice(from.GetBindToDevice()) // fails only if the device has just gone
}

// withEngine changes the association, if there is one.
func (e *Endpoint) withEngine(change func(*assoc.Assoc)) {
	if a := e.association.Load(); a != nil {
		now := a.lock()
		change(a.engine)
		a.unlock(now, inline)
	}
}

// SocketOptions returns the socket-level options.
func (e *Endpoint) SocketOptions() *tcpip.SocketOptions { return &e.options }

// SetSockOptInt sets the IPv4 TTL or TOS, or the IPv6 hop limit or traffic class.
func (e *Endpoint) SetSockOptInt(opt tcpip.SockOptInt, v int) tcpip.Error {
	if e.proto.hostOwns(opt) {
		return &tcpip.ErrNotSupported{}
	}
	isClass := opt == tcpip.IPv4TOSOption || opt == tcpip.IPv6TrafficClassOption
	switch {
	case defaultIPOptions.field(opt) == nil:
		return &tcpip.ErrUnknownProtocolOption{}
	case v > math.MaxUint8 || v < *defaultIPOptions.field(opt):
		return &tcpip.ErrInvalidOptionValue{}
	case isClass:
		v &^= ecnBits
	}
	old := e.changeIPOptions(func(o *ipOptions) { *o.field(opt) = v })
	if isClass && *old.field(opt) != v {
		e.withEngine((*assoc.Assoc).ResetCongestion)
	}
	return nil
}

func (e *Endpoint) changeIPOptions(change func(*ipOptions)) (old *ipOptions) {
	e.mu.Lock()
	defer e.mu.Unlock()
	changed := *e.ip.Load()
	change(&changed)
	return e.ip.Swap(&changed)
}

// GetSockOptInt returns an option of SetSockOptInt, or the size of the send or
// receive queue.
func (e *Endpoint) GetSockOptInt(opt tcpip.SockOptInt) (int, tcpip.Error) {
	switch opt {
	case tcpip.ReceiveQueueSizeOption:
		return e.Status().Unread, nil
	case tcpip.SendQueueSizeOption:
		return e.Status().Unacknowledged, nil
	}
	if v := e.ip.Load().field(opt); v != nil {
		return *v, nil
	}
	return -1, &tcpip.ErrUnknownProtocolOption{}
}

// SetSockOpt knows no option: netstack's are for other protocols, and SCTP's
// are in [Endpoint.SetConfig].
func (*Endpoint) SetSockOpt(tcpip.SettableSocketOption) tcpip.Error {
	return &tcpip.ErrUnknownProtocolOption{}
}

// GetSockOpt knows no option; see [Endpoint.Status].
func (*Endpoint) GetSockOpt(tcpip.GettableSocketOption) tcpip.Error {
	return &tcpip.ErrUnknownProtocolOption{}
}

// SetOwner sets the owner that packet filters see on the endpoint's packets.
func (e *Endpoint) SetOwner(owner tcpip.PacketOwner) {
	e.changeIPOptions(func(o *ipOptions) { o.owner = owner })
}

// optionsHandler keeps netstack's callbacks out of Endpoint's method set.
type optionsHandler struct {
	tcpip.DefaultSocketOptionsHandler
	endpoint *Endpoint
}

func (h *optionsHandler) HasNIC(id int32) bool { return h.endpoint.proto.stack.HasNIC(tcpip.NICID(id)) }

func (h *optionsHandler) LastError() tcpip.Error { return h.endpoint.LastError() }

func (h *optionsHandler) UpdateLastError(err tcpip.Error) {
	h.endpoint.mu.Lock()
	defer h.endpoint.mu.Unlock()
	h.endpoint.lastError = err
}

func (h *optionsHandler) GetAcceptConn() bool { return h.endpoint.Status().State == StateListen }

func (h *optionsHandler) OnSetSendBufferSize(v int64) int64 {
	h.endpoint.sendOption.Store(int64(clampBuffer(v)))
	h.endpoint.withEngine(func(a *assoc.Assoc) { a.SetSendBuffer(clampBuffer(v)) })
	return int64(clampBuffer(v))
}

func (h *optionsHandler) OnSetReceiveBufferSize(v, _ int64) (int64, func()) {
	h.endpoint.receiveOption.Store(int64(clampBuffer(v)))
	h.endpoint.withEngine(func(a *assoc.Assoc) { a.SetReceiveBuffer(clampBuffer(v)) })
	return int64(clampBuffer(v)), nil
}
