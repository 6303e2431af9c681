package path

import "github.com/netsctp/netsctp/transport/sctp/internal/mono"

// Review is the state of a path's search for a source that works.
type Review struct {
	At     mono.Time // of the next round of probes
	DataAt mono.Time // when the peer's DATA last came to the source in use
	// AwaySince is when it first came to another source after that.
	AwaySince mono.Time
	Rounds    uint8 // since the search began
	// Hurried says that it began ahead of a timeout, and that no SACK has come since.
	Hurried bool
}
