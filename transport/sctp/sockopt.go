package sctp

import (
	"math"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// ipField returns the place of an integer option, or nil.
func ipField(o *carrier.IPOptions, opt tcpip.SockOptInt) *int {
	switch opt {
	case tcpip.IPv4TTLOption:
		return &o.TTL
	case tcpip.IPv6HopLimitOption:
		return &o.HopLimit
	case tcpip.IPv4TOSOption:
		return &o.TOS
	case tcpip.IPv6TrafficClassOption:
		return &o.TrafficClass
	}
	return nil
}

func (e *Endpoint) initOptions() {
	e.ip.Store(&carrier.DefaultIPOptions)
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
		a.Do(func(_ mono.Time, engine *assoc.Assoc) { change(engine) })
	}
}

// SocketOptions returns the socket-level options.
func (e *Endpoint) SocketOptions() *tcpip.SocketOptions { return &e.options }

// SetSockOptInt sets the IPv4 TTL or TOS, or the IPv6 hop limit or traffic class.
func (e *Endpoint) SetSockOptInt(opt tcpip.SockOptInt, v int) tcpip.Error {
	unset := ipField(&carrier.DefaultIPOptions, opt)
	isClass := opt == tcpip.IPv4TOSOption || opt == tcpip.IPv6TrafficClassOption
	switch {
	case unset == nil:
		return &tcpip.ErrUnknownProtocolOption{}
	case !e.proto.core.Traits().IPOptions:
		return &tcpip.ErrNotSupported{}
	case v > math.MaxUint8 || v < *unset:
		return &tcpip.ErrInvalidOptionValue{}
	case isClass:
		v &^= carrier.ECNBits
	}
	old := e.changeIPOptions(func(o *carrier.IPOptions) { *ipField(o, opt) = v })
	if isClass && *ipField(old, opt) != v {
		e.withEngine((*assoc.Assoc).ResetCongestion)
	}
	return nil
}

func (e *Endpoint) changeIPOptions(change func(*carrier.IPOptions)) (old *carrier.IPOptions) {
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
	if v := ipField(e.ip.Load(), opt); v != nil {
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
	e.changeIPOptions(func(o *carrier.IPOptions) { o.Owner = owner })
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
	h.endpoint.sendOption.Store(int64(core.ClampBuffer(v)))
	h.endpoint.withEngine(func(a *assoc.Assoc) { a.SetSendBuffer(core.ClampBuffer(v)) })
	return int64(core.ClampBuffer(v))
}

func (h *optionsHandler) OnSetReceiveBufferSize(v, _ int64) (int64, func()) {
	h.endpoint.receiveOption.Store(int64(core.ClampBuffer(v)))
	h.endpoint.withEngine(func(a *assoc.Assoc) { a.SetReceiveBuffer(core.ClampBuffer(v)) })
	return int64(core.ClampBuffer(v)), nil
}
