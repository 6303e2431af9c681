// Package assoc is the state machine of one SCTP association (RFC 9260 4).
//
// It has no I/O, goroutines, locks or clock. Its driver passes the current time
// with each call: Receive for a packet, Send, Read, Shutdown and Abort for the
// user, and Tick at the Deadline. After any of them the driver answers
// RouteWanted with SetRoutes, and calls Advance, Plan and Fill for each packet.
// When Plan has no more, it calls Pause.
package assoc

import (
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Config holds the protocol parameters, with no defaults left to fill in.
type Config struct {
	OutStreams, InStreams     uint16
	MaxMessageSize            int
	SendBuffer, ReceiveBuffer int
	RTO                       path.RTOLimits
	MaxInitRetransmits        int
	MaxAssocRetransmits       int
	MaxPathRetransmits        int
	HeartbeatInterval         time.Duration // negative for none
	SACKDelay                 time.Duration
	CookieLife                time.Duration
	MaxBurst                  int

	// The buffers may grow up to these sizes, and shrink after a pause of
	// ShrinkAfter unless that is 0.
	MaxSendBuffer, MaxReceiveBuffer int
	ShrinkAfter                     time.Duration

	// Timed turns on RACK, tail-loss probes and pacing.
	Timed bool
	Cubic bool

	QuickFailover     bool // RFC 7829
	PermanentFailover bool
	ProbeMTU          bool // RFC 8899
	// Advertised, unless nil, replaces the list of our addresses.
	Advertised []netip.Addr

	UnreliableStreams wire.StreamRanges
	Partial           Dialect
	RequirePartial    bool

	Reconfig     bool // RFC 6525
	Consent      Consent
	Interleave   bool // RFC 8260
	Scheduler    tx.Scheduler
	DynamicAddrs bool // RFC 5061
	ECN          bool
	Adaptation   uint32 // 0 for none
	Auth         *AuthConfig

	HostName string
	// ResolveTimeout is 0 if the driver cannot resolve a peer's host name.
	ResolveTimeout time.Duration
}

// Random is the source of everything that a peer must not guess.
type Random interface {
	Uint64() uint64
	// InitialTSN is separate so that a test can start near the wrap.
	InitialTSN() wire.TSN
}

// Host is what the associations of one stack share.
type Host struct {
	Random   Random
	Cookies  *cookie.Jar
	Checksum wire.Checksum
	Stats    mib.Counters
	// UDPPort, unless 0, says that packets travel in UDP, and is the port to
	// call a peer at.
	UDPPort uint16
}

// NewHost returns a Host with a cookie secret of its own.
func NewHost(random Random) *Host {
	return &Host{Random: random, Cookies: cookie.NewJar(random.Uint64)}
}

func (h *Host) newTag() wire.Tag {
	for {
		if tag := wire.Tag(h.Random.Uint64()); tag != 0 {
			return tag
		}
	}
}

// State is an association's state. The order is that of its life.
type State uint8

// The states of RFC 9260 section 4.
const (
	Closed State = iota
	CookieWait
	CookieEchoed
	Established
	ShutdownPending
	ShutdownReceived
	ShutdownSent
	ShutdownAckSent
)

// Handshaking reports whether the association is being set up.
func (s State) Handshaking() bool { return s == CookieWait || s == CookieEchoed }

// sendsData reports whether DATA may leave and SACKs count (RFC 9260 6).
func (s State) sendsData() bool { return Established <= s && s <= ShutdownReceived }

func (s State) takesData() bool { return s == Established || s == ShutdownPending || s == ShutdownSent }

// counted reports whether the state counts towards sctpCurrEstab (RFC 3873).
func (s State) counted() bool { return s.sendsData() }

// Assoc is one association. It hands packets, timeouts and the user's calls to
// its parts, and decides what concerns several of them. No part refers back to it.
type Assoc struct {
	tcb
	failure  *Failure
	tieTags  uint64
	noSCTPAt mono.Time // when to believe the report behind tcb.noSCTP

	agreed negotiation
	auth   *auth.Session
	lookup *lookup
	procedures

	tx      tx.Sender
	rx      rx.Receiver
	inbox   inbox
	buffers buffers
	acks    acks
	ecn     ecn
	control controlQueue

	heartbeats heartbeats
	sources    sources
	failover   failover
}

func (h *Host) newAssoc(cfg Config, local cookie.Side, peerPort uint16) *Assoc {
	a := &Assoc{tcb: tcb{host: h, cfg: cfg, local: local, peerPort: peerPort}}
	a.rx = rx.New(cfg.ReceiveBuffer, cfg.MaxReceiveBuffer, &h.Stats)
	a.inbox = inbox{messages: &a.rx}
	a.agreed = negotiation{Agreed: Agreed{Partial: NoPartial}, inbox: &a.inbox}
	a.buffers = buffers{tcb: &a.tcb, tx: &a.tx, rx: &a.rx}
	a.acks = acks{tcb: &a.tcb}
	a.heartbeats = heartbeats{tcb: &a.tcb}
	a.sources = sources{tcb: &a.tcb, procedures: &a.procedures, tx: &a.tx}
	a.failover = failover{
		tcb: &a.tcb, procedures: &a.procedures, tx: &a.tx, inbox: &a.inbox,
		acks: &a.acks, heartbeats: &a.heartbeats, sources: &a.sources,
	}
	a.resetSender()
	return a
}

func (a *Assoc) resetSender() {
	cfg := tx.Config{Buffer: a.buffers.capped(a.cfg.SendBuffer), MaxBuffer: a.buffers.capped(a.cfg.MaxSendBuffer), MaxBurst: a.cfg.MaxBurst, Timed: a.cfg.Timed, Scheduler: a.cfg.Scheduler}
	a.tx = tx.New(a.local.TSN, cfg, &a.paths, &a.host.Stats)
}

// State returns the association's state.
func (a *Assoc) State() State { return a.state }

// Ports returns the local port and the peer's.
func (a *Assoc) Ports() (local, peer uint16) { return a.local.Port, a.peerPort }

// LocalAddrs returns the addresses that the peer knows us by. The caller must
// not change the slice.
func (a *Assoc) LocalAddrs() []netip.Addr { return a.local.Addrs }

// Paths returns the peer's addresses and their state, for reading only.
func (a *Assoc) Paths() *path.Set { return &a.paths }

// Streams returns the number of streams each way. Until the peer has answered,
// they are the numbers offered.
func (a *Assoc) Streams() (out, in uint16) {
	if a.streams != nil {
		return a.streams.counts()
	}
	return a.initialStreams()
}

// Sender returns the data sender, for reading its figures.
func (a *Assoc) Sender() *tx.Sender { return &a.tx }

// Receiver returns the data receiver, for reading its figures.
func (a *Assoc) Receiver() *rx.Receiver { return &a.rx }
