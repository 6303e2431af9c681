package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// EventKind says which fields of an Event are set.
type EventKind uint8

const (
	// PathChanged sets Addr, PathState and Primary.
	PathChanged EventKind = iota + 1
	// Restarted sets nothing.
	Restarted
	// PeerError sets Causes.
	PeerError
	// Undelivered sets Message, which is the user's from then on.
	Undelivered
	// Abandoned sets Abandoned.
	Abandoned
	// Unsupported sets Feature.
	Unsupported
	// OutgoingReset and IncomingReset set Streams, which is empty for all.
	OutgoingReset
	IncomingReset
	// SequenceReset sets nothing.
	SequenceReset
	// StreamsAdded sets OutStreams and InStreams.
	StreamsAdded
)

// Event is something that the user may want to know.
type Event struct {
	Kind                  EventKind
	PathState             path.State
	Primary               bool
	Feature               Feature
	OutStreams, InStreams uint16
	Addr                  netip.Addr
	Causes                wire.Causes
	Message               *tx.Message
	Abandoned             *tx.Abandoned
	Streams               []uint16
}
