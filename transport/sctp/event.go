package sctp

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// Event is news about an association: one of this package's types whose name
// ends in Event. Later releases may add kinds.
//
// Taking events is optional. The newest 64 are kept and come first, then the newest
// 4096 abandoned messages, and then any undelivered ones; [Status.DroppedEvents] counts the rest.
type Event interface{ isEvent() }

// PathEvent says that the state of a peer address has changed, that it has
// become the primary, or that the peer has added or removed it.
type PathEvent struct {
	Addr    netip.Addr
	State   PathState
	Primary bool
}

// RestartEvent says that the peer lost its state and set the association up
// again (RFC 9260 5.2.4). Sequence numbers start over, the number of streams may
// have changed, and what the old peer had not acknowledged is not sent again.
type RestartEvent struct{}

// PeerErrorEvent is an ERROR chunk from the peer. The association goes on.
type PeerErrorEvent struct {
	Causes []Cause
}

// UndeliveredEvent gives back a message that the peer had not acknowledged in
// full when the association failed or restarted, or that was written during the
// handshake to a stream that the peer then did not grant.
type UndeliveredEvent struct {
	Info SendInfo
	Data []byte
	// Sent reports whether some of it had left, so that it may have arrived after all.
	Sent bool
}

// AbandonedEvent says that a message was given up, as its [Reliability] allows.
type AbandonedEvent struct {
	Info SendInfo
	Size int
	// Sent reports whether some of it had left, so that it may have arrived after all.
	Sent bool
}

// UnsupportedEvent says that the peer lacks a feature that was asked for, and
// that the association goes on without it.
type UnsupportedEvent struct {
	Feature Feature
}

// StreamResetEvent says that the sequence numbers of some streams have started
// over, whichever end asked. Inbound messages from before may still be unread.
type StreamResetEvent struct {
	Direction Direction
	// Streams is empty if all were reset.
	Streams []uint16
}

// SequenceResetEvent says that either end has carried out [Endpoint.ResetSequence].
type SequenceResetEvent struct{}

// StreamsAddedEvent gives the numbers of streams after one of them has grown.
type StreamsAddedEvent struct {
	OutStreams, InStreams uint16
}

// Feature is a protocol extension.
type Feature uint8

// The features that a peer may lack.
const (
	FeaturePartialReliability Feature = Feature(assoc.PartialReliability)
	FeatureStreamReconfig     Feature = Feature(assoc.StreamReconfig)
	FeatureInterleaving       Feature = Feature(assoc.Interleaving)
	FeatureAuth               Feature = Feature(assoc.Authentication)
	FeatureDynamicAddrs       Feature = Feature(assoc.DynamicAddrs)
	FeatureECN                Feature = Feature(assoc.ECN)
)

var featureNames = []string{"none", "partial reliability", "stream reconfiguration", "interleaving", "authentication", "address reconfiguration", "ECN"}

// String returns the feature's name.
func (f Feature) String() string { return nameOf(featureNames, f) }

func (StreamResetEvent) isEvent()   {}
func (SequenceResetEvent) isEvent() {}
func (StreamsAddedEvent) isEvent()  {}
func (AbandonedEvent) isEvent()     {}
func (UnsupportedEvent) isEvent()   {}
func (PathEvent) isEvent()          {}
func (RestartEvent) isEvent()       {}
func (PeerErrorEvent) isEvent()     {}
func (UndeliveredEvent) isEvent()   {}

// NextEvent removes and returns the next [Event], even after Close. It returns
// [ErrWouldBlock] if there is none yet, and [io.EOF] once the association has
// ended and none is left.
func (e *Endpoint) NextEvent() (Event, error) {
	a := e.association.Load()
	if a == nil {
		return nil, e.notConnected()
	}
	event, err := a.NextEvent()
	if err != nil {
		return nil, e.readError(err)
	}
	return publicEvent(event), nil
}

func publicEvent(e assoc.Event) Event {
	switch e.Kind {
	case assoc.PathChanged:
		return PathEvent{Addr: e.Addr, State: PathState(e.PathState), Primary: e.Primary}
	case assoc.Restarted:
		return RestartEvent{}
	case assoc.PeerError:
		return PeerErrorEvent{Causes: causesOf(e.Causes)}
	case assoc.Abandoned:
		return AbandonedEvent{Info: sendInfo(e.Abandoned.Envelope), Size: e.Abandoned.Size, Sent: e.Abandoned.Sent}
	case assoc.OutgoingReset:
		return StreamResetEvent{Direction: Outbound, Streams: e.Streams}
	case assoc.IncomingReset:
		return StreamResetEvent{Direction: Inbound, Streams: e.Streams}
	case assoc.SequenceReset:
		return SequenceResetEvent{}
	case assoc.StreamsAdded:
		return StreamsAddedEvent{OutStreams: e.OutStreams, InStreams: e.InStreams}
	case assoc.Unsupported:
		return UnsupportedEvent{Feature: Feature(e.Feature)}
	}
	return UndeliveredEvent{Info: sendInfo(e.Message.Envelope), Data: e.Message.Data, Sent: e.Message.Sent()}
}
