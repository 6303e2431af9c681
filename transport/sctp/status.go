package sctp

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// State is the state of an endpoint.
type State uint32

// The states of RFC 9260 section 4, and one for a listener.
const (
	StateClosed           State = State(assoc.Closed)
	StateCookieWait       State = State(assoc.CookieWait)
	StateCookieEchoed     State = State(assoc.CookieEchoed)
	StateEstablished      State = State(assoc.Established)
	StateShutdownPending  State = State(assoc.ShutdownPending)
	StateShutdownReceived State = State(assoc.ShutdownReceived)
	StateShutdownSent     State = State(assoc.ShutdownSent)
	StateShutdownAckSent  State = State(assoc.ShutdownAckSent)
	StateListen           State = StateShutdownAckSent + 1
)

var stateNames = []string{
	"CLOSED", "COOKIE-WAIT", "COOKIE-ECHOED", "ESTABLISHED", "SHUTDOWN-PENDING",
	"SHUTDOWN-RECEIVED", "SHUTDOWN-SENT", "SHUTDOWN-ACK-SENT", "LISTEN",
}

// String returns the state's name in the RFC.
func (s State) String() string { return nameOf(stateNames, s) }

// PathState says whether a peer address can be used.
type PathState uint8

const (
	// PathUnconfirmed is an address that the peer named but has not yet
	// answered at. It gets no data.
	PathUnconfirmed PathState = PathState(path.Unconfirmed)
	// PathActive is an address that works.
	PathActive PathState = PathState(path.Active)
	// PathSuspect is an address that has just timed out or lost its route. Data
	// goes elsewhere while it is probed (RFC 7829's potentially-failed state).
	PathSuspect PathState = PathState(path.Suspect)
	// PathDown is an address that has passed [Config.MaxPathRetransmits]. It
	// is still probed, and used if no other is better.
	PathDown PathState = PathState(path.Down)
	// PathRemoved is the last event of an address that the peer has given up.
	PathRemoved PathState = PathState(path.Removed)
)

var pathStateNames = []string{"unconfirmed", "active", "suspect", "down", "removed"}

// String returns the state in a word.
func (s PathState) String() string { return nameOf(pathStateNames, s) }

func nameOf[T ~uint8 | ~uint32](names []string, v T) string {
	if uint64(v) < uint64(len(names)) {
		return names[v]
	}
	return fmt.Sprintf("%T(%d)", v, v)
}

// Status is a snapshot of an association.
type Status struct {
	State State
	// OutStreams and InStreams are the numbers of streams negotiated.
	OutStreams, InStreams uint16
	// PeerWindow is how many more bytes the peer can take, and ReceiveWindow
	// how many this end can.
	PeerWindow, ReceiveWindow int
	// SendBuffer and ReceiveBuffer are the sizes that the buffers have now.
	SendBuffer, ReceiveBuffer int
	// Unacknowledged is how much of the send buffer is in use, in bytes with
	// bookkeeping.
	Unacknowledged int
	// Unread is how many bytes are ready to be read.
	Unread int
	// Retransmissions counts the DATA chunks sent again.
	Retransmissions uint64
	// Features are the extensions that both ends have agreed on.
	Features []Feature
	// PeerAdaptation is the peer's adaptation layer indication, or 0.
	PeerAdaptation uint32
	// PartialReliability is the dialect agreed on.
	PartialReliability Dialect
	// PeerUnreliableStreams are the inbound streams that a peer speaking
	// [DialectDraft] has announced as unreliable.
	PeerUnreliableStreams []StreamRange
	// AbandonedUnsent and AbandonedSent count the messages abandoned before and
	// after any of them had left.
	AbandonedUnsent, AbandonedSent uint64
	// DroppedEvents counts the events lost because nobody took them.
	DroppedEvents uint64
	// Paths has an entry for each peer address.
	Paths []PathStatus
}

// PathStatus is a snapshot of the path to one peer address.
type PathStatus struct {
	Addr netip.Addr
	// Source is the local address that DATA leaves from. It is invalid while there is no route.
	Source  netip.Addr
	State   PathState
	Primary bool
	// MTU is the size of the largest IP packet sent.
	MTU int
	// RTT is the smoothed round-trip time, zero before it is measured, and RTO
	// the retransmission timeout.
	RTT, RTO time.Duration
	// CongestionWindow, SlowStartThreshold and InFlight are in bytes.
	CongestionWindow, SlowStartThreshold, InFlight int
	// Errors counts the timeouts since the path last answered.
	Errors int
}

// Status returns a snapshot of the endpoint's association. Without one, only
// State says anything.
func (e *Endpoint) Status() Status {
	var status Status
	if e.view(func(engine *assoc.Assoc) { status = statusOf(engine) }) {
		return status
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.listener != nil {
		return Status{State: StateListen, PartialReliability: DialectNone}
	}
	return Status{State: StateClosed, PartialReliability: DialectNone}
}

func statusOf(a *assoc.Assoc) Status {
	s := Status{
		State:              State(a.State()),
		PeerWindow:         a.Sender().PeerWindow(),
		ReceiveWindow:      a.Receiver().Window(),
		SendBuffer:         a.Sender().Buffer(),
		ReceiveBuffer:      a.Receiver().Buffer(),
		Unacknowledged:     a.Sender().Buffered(),
		Unread:             a.Receiver().Unread(),
		Retransmissions:    a.Sender().Retransmissions,
		DroppedEvents:      a.DroppedEvents(),
		PartialReliability: Dialect(a.Agreed().Partial),
		PeerAdaptation:     a.Agreed().PeerAdaptation,
		AbandonedUnsent:    a.Sender().Abandons().Unsent,
		AbandonedSent:      a.Sender().Abandons().Sent,
	}
	for f := range Feature(len(featureNames)) {
		if a.Agreed().Has(assoc.Feature(f)) {
			s.Features = append(s.Features, f)
		}
	}
	for _, r := range a.Agreed().PeerUnreliable {
		s.PeerUnreliableStreams = append(s.PeerUnreliableStreams, StreamRange(r))
	}
	s.OutStreams, s.InStreams = a.Streams()
	for _, p := range a.Paths().All {
		s.Paths = append(s.Paths, PathStatus{
			Addr:               p.Addr,
			Source:             p.Source,
			State:              PathState(p.State),
			Primary:            p == a.Paths().Primary,
			MTU:                p.MTU.Size(),
			RTT:                p.RTT.Smoothed(),
			RTO:                p.RTT.RTO(),
			CongestionWindow:   p.CC.Window(),
			SlowStartThreshold: p.CC.Threshold(),
			InFlight:           p.Flight,
			Errors:             p.Errors,
		})
	}
	return s
}
