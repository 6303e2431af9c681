package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Reason says why an association failed.
type Reason uint8

const (
	// Refused means that the peer turned down the handshake.
	Refused Reason = iota + 1
	// Reset means that the peer aborted an established association.
	Reset
	// TimedOut means that a retry limit or the shutdown guard ran out.
	TimedOut
	// Aborted means that our user asked for it.
	Aborted
	// PeerAtFault means that we aborted because the peer broke the protocol.
	PeerAtFault
)

// Failure describes an end that was not graceful.
type Failure struct {
	Reason Reason
	// Causes are those of the ABORT that was received or sent.
	Causes wire.Causes
	// NoSCTP says that ICMP, not an ABORT, brought the refusal or reset.
	NoSCTP bool
	// Lacking is a feature that the user required and the peer does not have.
	Lacking Feature
	// Messages and Bytes count what the peer had not acknowledged in full.
	Messages, Bytes int
}

var noCause wire.Cause

// Failure returns why the association ended, or nil if it has not or did so
// gracefully.
func (a *Assoc) Failure() *Failure { return a.failure }

// Abort ends the association at once and tells the peer why (RFC 9260 9.1).
func (a *Assoc) Abort(reason []byte) {
	if a.state != Closed {
		a.abort(Aborted, wire.Cause{Code: wire.CauseUserAbort, Info: reason[:min(len(reason), replyRoom)]})
	}
}

func (a *Assoc) violated(cause wire.Cause) {
	a.host.Stats.Malformed.Add(1)
	a.abort(PeerAtFault, cause)
}

func (a *Assoc) abort(reason Reason, cause wire.Cause) {
	if a.peer.Tag != 0 {
		a.control.sendLast(returnPath{path: a.paths.Current()}, a.peer.Tag, wire.TypeAbort, 0, cause)
	}
	a.end(failedBy(reason, cause))
}

func failedBy(reason Reason, cause wire.Cause) *Failure {
	failure := &Failure{Reason: reason}
	if cause.Code != 0 {
		failure.Causes = wire.Causes(wire.Params(nil).Append(wire.ParamType(cause.Code), cause.Info))
	}
	return failure
}

func (a *Assoc) onAbort(from netip.Addr, causes wire.Causes) {
	if a.state == CookieWait && a.tryOtherAddrs(from) {
		return
	}
	failure := &Failure{Reason: Reset, Causes: slices.Clone(causes)}
	if a.state.Handshaking() {
		failure.Reason = Refused
	}
	a.end(failure)
}

// end enters CLOSED. Data that was ready for the user can still be read.
func (a *Assoc) end(failure *Failure) {
	undelivered := a.tx.Stop()
	if failure == nil && a.rx.Incomplete() {
		failure = failedBy(PeerAtFault, wire.Violation("shutdown in the middle of a message"))
	}
	a.peerDone = failure == nil || a.PeerDone()
	a.rx.Stop()
	a.inbox.addUndelivered(undelivered)
	if failure == nil {
		a.host.Stats.Shutdowns.Add(1)
	} else {
		a.host.Stats.Aborted.Add(1)
		failure.Messages = len(undelivered)
		for _, m := range undelivered {
			failure.Bytes += len(m.Data)
		}
	}
	a.setState(Closed)
	a.failure, a.pathsChanged, a.lookup = failure, true, nil
	a.endRequests(Ended)
	// A peer that is aborted right after Accept should see a reset, not a refusal.
	if a.control.last == nil {
		a.cookieAck = nil
	}
	a.stopRetries()
	a.control.chunks, a.ecn = nil, ecn{}
	a.acks.reset()
	for _, p := range a.paths.All {
		p.Heartbeat.Due = false
	}
}

// peerTimedOut counts a timeout against the association (RFC 9260 8.1).
func (a *Assoc) peerTimedOut() {
	a.failover.errors++
	if a.failover.errors > a.cfg.MaxAssocRetransmits {
		a.giveUp()
	}
}

// giveUp ends an association whose peer has stayed silent.
func (a *Assoc) giveUp() {
	switch {
	case a.state == ShutdownAckSent && a.paths.AnyPair(func(pair *path.Pair) bool { return pair.Refused }):
		a.end(nil) // the peer has finished, and said so to the only source that reaches it
	case a.noSCTP:
		a.peerHasNoSCTP(a.paths.Primary.Addr)
	default:
		// If only the way back is broken, the peer need not time out too.
		a.abort(TimedOut, noCause)
	}
}
