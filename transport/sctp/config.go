package sctp

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// Config holds an endpoint's protocol parameters. A zero field takes its
// default, which is that of RFC 9260 section 16 where the RFC gives one. Timeouts
// are at least a millisecond, and counts at most 65,535.
type Config struct {
	// OutStreams is how many outbound streams to ask for, and InStreams how
	// many inbound ones to allow. The peer may grant fewer. Default 1024.
	OutStreams, InStreams uint16

	// MaxMessageSize is the largest message that may be written, up to 1 GiB.
	// Default 64 MiB.
	MaxMessageSize int

	// SendBuffer is how many unacknowledged bytes make a write wait, and
	// ReceiveBuffer is the receive window. Each is between 4 KiB and 1 GiB.
	// Setting one, here or as a socket option, fixes it. Otherwise it starts at
	// 1 MiB, grows with the path, and shrinks back after 10 to 20 s without data.
	SendBuffer, ReceiveBuffer int

	// MaxBuffer is how far each buffer may grow, from 1 MiB to 1 GiB. Default 32 MiB.
	MaxBuffer int

	// Congestion chooses congestion control and loss recovery. Default
	// [CongestionCUBIC].
	Congestion Congestion

	// RTOInitial is the retransmission timeout before the first round trip is
	// measured; RTOMin and RTOMax bound it. Defaults 1 s, 1 s and 60 s, moved
	// as far as needed to agree with those that are set. At most one hour.
	RTOInitial, RTOMin, RTOMax time.Duration

	// MaxInitRetransmits is how often each step of the handshake is repeated
	// before the attempt fails. Default 8.
	MaxInitRetransmits int

	// MaxAssocRetransmits is how many timeouts in a row the association
	// survives. Default 10.
	MaxAssocRetransmits int

	// MaxPathRetransmits is how many timeouts in a row a path survives before
	// it counts as down. Default 5.
	MaxPathRetransmits int

	// HeartbeatInterval is the pause, on top of the retransmission timeout,
	// between probes of an idle path. Default 30 s, at most 24 hours. A
	// negative value turns them off; a path that has failed is then tried again
	// only when the others fail too, and a NAT that has lost its table stays shut.
	HeartbeatInterval time.Duration

	// SACKDelay is how long an acknowledgement may wait for a second packet.
	// Default 200 ms, at most 500 ms. A negative value acknowledges every
	// packet at once.
	SACKDelay time.Duration

	// CookieLife is how long a peer has to finish the handshake. Default
	// 60 s, at most 30 minutes.
	CookieLife time.Duration

	// MaxBurst is how many packets may leave back to back: ahead of the pace,
	// unless a millisecond's worth is more, or under [CongestionRFC9260] for one
	// write or acknowledgement. Default 4.
	MaxBurst int

	// AdvertisedAddrs, unless nil, replaces the list of local addresses that the
	// handshake gives the peer, which is otherwise those that the endpoint is
	// bound to. An empty list makes this end single-homed. Behind NAT, name the
	// public addresses. At most [MaxAddrs].
	AdvertisedAddrs []netip.Addr

	// DisableQuickFailover keeps new data on the primary path until it has passed
	// MaxPathRetransmits. By default it moves at the first timeout (RFC 7829).
	DisableQuickFailover bool

	// PermanentFailover makes the path that takes over the primary, and keeps a
	// local address that takes over as a path's source. By default traffic goes
	// back as soon as the old one answers again.
	PermanentFailover bool

	// DisableMTUProbing sends packets as large as the route allows, and relies on
	// ICMP to report a smaller path. By default they start at 1280 bytes and
	// grow to the size that probes show to work (RFC 8899).
	DisableMTUProbing bool

	// PartialReliability is the dialect to offer, in which either end can
	// abandon messages. Default [DialectRFC3758].
	PartialReliability Dialect

	// RequirePartialReliability fails the handshake with a peer that lacks it,
	// with [ErrUnsupported]. By default everything is then sent reliably, and an
	// [UnsupportedEvent] says so if anything was meant not to be.
	RequirePartialReliability bool

	// UnreliableStreams are outbound streams whose messages are sent with
	// MaxRetransmits(0) unless they have a [Reliability] of their own. Ranges may
	// overlap, and must not come to more than 64 separate ones.
	UnreliableStreams []StreamRange

	// DisableStreamReconfig does not offer stream reconfiguration (RFC 6525).
	// Otherwise a peer may always reset the streams that it writes to.
	DisableStreamReconfig bool

	// AllowPeerStreamReset lets the peer have the streams that we write to reset,
	// and AllowPeerSequenceReset lets it do what [Endpoint.ResetSequence] does.
	AllowPeerStreamReset, AllowPeerSequenceReset bool

	// MaxPeerAddedStreams is how many streams the peer may add in all, each way.
	MaxPeerAddedStreams uint16

	// Interleave offers I-DATA (RFC 8260), so that a large message does not hold up
	// other streams. Reads must then cope with pieces of messages on different
	// streams alternating. It excludes [DialectDraft].
	Interleave bool

	// Scheduler chooses between the outbound streams.
	Scheduler Scheduler

	// Auth, unless nil, offers chunk authentication.
	Auth *AuthConfig

	// DynamicAddrs offers address reconfiguration (RFC 5061), by which either end
	// can change its addresses; see [Endpoint.AddLocalAddr]. It needs Auth.
	DynamicAddrs bool

	// Adaptation, unless 0, is sent as the adaptation layer indication (RFC 5061).
	Adaptation uint32

	// DisableECN does not offer explicit congestion notification, by which routers
	// can slow the sender down without dropping packets.
	DisableECN bool

	// HostName, if set, is given to the peer in place of our addresses (RFC 2960
	// 5.1.2). RFC 9260 forbids that, and today's stacks abort on it.
	HostName string

	// Resolver, if set, lets a peer give a host name in place of its addresses.
	// It is asked only after a valid COOKIE ECHO or on INIT ACK, and no data is
	// sent until it has answered. Without one such a peer is refused.
	Resolver Resolver

	// ResolveTimeout is how long the Resolver may take before the association
	// is aborted. Default 5 s, at most a minute.
	ResolveTimeout time.Duration
}

const (
	defaultStreams     = 1024
	defaultMessageSize = 64 << 20
	maxMessageSize     = 1 << 30
	minBuffer          = core.MinBuffer
	defaultBuffer      = 1 << 20
	maxBuffer          = core.MaxBuffer
	maxCount           = 1<<16 - 1
	maxSACKDelay       = 500 * time.Millisecond // RFC 9260 6.2
)

func (c Config) consent() assoc.Consent {
	return assoc.Consent{ResetStreams: c.AllowPeerStreamReset, ResetTSN: c.AllowPeerSequenceReset, AddStreams: c.MaxPeerAddedStreams}
}

func (c Config) outStreams() uint16 { return cmp.Or(c.OutStreams, defaultStreams) }

func (c Config) resolveTimeout() time.Duration {
	if c.Resolver == nil {
		return 0
	}
	return cmp.Or(c.ResolveTimeout, 5*time.Second)
}

// clone returns a Config that the user's later changes do not reach.
func (c Config) clone() Config {
	c.AdvertisedAddrs = slices.Clone(c.AdvertisedAddrs)
	c.UnreliableStreams = slices.Clone(c.UnreliableStreams)
	c.Auth = c.Auth.clone()
	return c
}

func (c Config) rtoLimits() path.RTOLimits {
	highest := cmp.Or(c.RTOMax, max(time.Minute, c.RTOMin, c.RTOInitial))
	initial := cmp.Or(c.RTOInitial, max(c.RTOMin, min(time.Second, highest)))
	lowest := cmp.Or(c.RTOMin, min(time.Second, initial))
	return path.RTOLimits{Initial: initial, Min: lowest, Max: highest}
}

// engineConfig fills in the defaults. A buffer size of 0 means one that grows.
func (c Config) engineConfig(sendBuffer, receiveBuffer int) assoc.Config {
	growsTo := cmp.Or(c.MaxBuffer, 32<<20)
	return assoc.Config{
		OutStreams:          c.outStreams(),
		InStreams:           cmp.Or(c.InStreams, defaultStreams),
		MaxMessageSize:      cmp.Or(c.MaxMessageSize, defaultMessageSize),
		SendBuffer:          cmp.Or(sendBuffer, defaultBuffer),
		ReceiveBuffer:       cmp.Or(receiveBuffer, defaultBuffer),
		MaxSendBuffer:       cmp.Or(sendBuffer, growsTo),
		MaxReceiveBuffer:    cmp.Or(receiveBuffer, growsTo),
		ShrinkAfter:         10 * time.Second,
		Timed:               c.Congestion != CongestionRFC9260,
		Cubic:               c.Congestion == CongestionCUBIC,
		RTO:                 c.rtoLimits(),
		MaxInitRetransmits:  cmp.Or(c.MaxInitRetransmits, 8),
		MaxAssocRetransmits: cmp.Or(c.MaxAssocRetransmits, 10),
		MaxPathRetransmits:  cmp.Or(c.MaxPathRetransmits, 5),
		HeartbeatInterval:   cmp.Or(c.HeartbeatInterval, 30*time.Second),
		SACKDelay:           max(cmp.Or(c.SACKDelay, 200*time.Millisecond), 0),
		CookieLife:          cmp.Or(c.CookieLife, time.Minute),
		MaxBurst:            cmp.Or(c.MaxBurst, 4),
		QuickFailover:       !c.DisableQuickFailover,
		PermanentFailover:   c.PermanentFailover,
		ProbeMTU:            !c.DisableMTUProbing,
		Advertised:          c.AdvertisedAddrs,
		Partial:             assoc.Dialect(c.PartialReliability),
		RequirePartial:      c.RequirePartialReliability,
		UnreliableStreams:   c.unreliableStreams(),
		Reconfig:            !c.DisableStreamReconfig,
		Consent:             c.consent(),
		Interleave:          c.Interleave,
		Scheduler:           c.scheduler(),
		Auth:                c.Auth.engineConfig(c.Interleave),
		DynamicAddrs:        c.DynamicAddrs,
		Adaptation:          c.Adaptation,
		ECN:                 !c.DisableECN,
		HostName:            c.HostName,
		ResolveTimeout:      c.resolveTimeout(),
	}
}

func (c Config) settings(sendBuffer, receiveBuffer int) core.Settings {
	return core.Settings{Config: c.engineConfig(sendBuffer, receiveBuffer), Resolver: c.Resolver}
}

// SetConfig sets the parameters for the associations that the endpoint opens
// or accepts from now on. It fails if c is not valid or the endpoint already
// has an association; see [Endpoint.SetParams].
//
// Nothing of an earlier Config remains. A buffer size of zero gives the size
// that was set as a socket option, if any, and otherwise the default.
func (e *Endpoint) SetConfig(c Config) error {
	if err := cmp.Or(e.proto.badOptions, c.Validate(), e.proto.checkCarried(c)); err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return net.ErrClosed
	}
	if e.association.Load() != nil {
		return fmt.Errorf("%w: the endpoint already has an association", ErrInvalidConfig)
	}
	o := &e.options
	o.SetSendBufferSize(e.sendOption.reconfigured(o.GetSendBufferSize(), e.config.SendBuffer, c.SendBuffer), false)
	o.SetReceiveBufferSize(e.receiveOption.reconfigured(o.GetReceiveBufferSize(), e.config.ReceiveBuffer, c.ReceiveBuffer), false)
	e.config = e.proto.carried(c.clone())
	return nil
}

func (e *Endpoint) settingsLocked() core.Settings {
	return e.config.settings(
		e.sendOption.fixedSize(e.options.GetSendBufferSize(), e.config.SendBuffer),
		e.receiveOption.fixedSize(e.options.GetReceiveBufferSize(), e.config.ReceiveBuffer))
}
