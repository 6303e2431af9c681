package assoc

import "github.com/netsctp/netsctp/transport/sctp/internal/tx"

// Refusal is why a message or a request cannot be sent.
type Refusal uint8

const (
	// NoRefusal means that the message or request is taken.
	NoRefusal Refusal = iota
	// Empty messages do not exist in SCTP (RFC 9260 6.2).
	Empty
	// TooLarge means above Config.MaxMessageSize.
	TooLarge
	// NoSuchStream means at or above the number of outbound streams.
	NoSuchStream
	// ShuttingDown means that either end has begun or finished closing.
	ShuttingDown
	// BufferFull is the only refusal of a message that passes with time.
	BufferFull

	// NotEstablished refuses a request during the handshake.
	NotEstablished
	// NotAgreed means that the association lacks the feature.
	NotAgreed
	// TooMany streams or addresses are named, or would result.
	TooMany
	// TooSoon means that earlier requests must end, or time pass.
	TooSoon
	// NoSuchAddr is one that the association does not have.
	NoSuchAddr
	// AddrInUse is one that it has already.
	AddrInUse
	// LastAddr cannot be deleted.
	LastAddr
)

// Check returns what Admit would, and changes nothing.
func (a *Assoc) Check(size int, e *tx.Envelope) Refusal {
	refusal := a.validate(size, e)
	if refusal == NoRefusal && !a.tx.HasRoom(size, e) {
		return BufferFull
	}
	return refusal
}

// Admit says whether Send would take a message of the given size. It may abandon
// less important messages to make room. After BufferFull, a Waker says when to
// try again.
func (a *Assoc) Admit(size int, e *tx.Envelope) Refusal {
	refusal := a.validate(size, e)
	if refusal == NoRefusal && !a.tx.MakeRoom(size, e) {
		a.tx.Refuse(size, e)
		return BufferFull
	}
	return refusal
}

// validate returns the refusals that waiting does not cure.
func (a *Assoc) validate(size int, e *tx.Envelope) Refusal {
	out, _ := a.Streams()
	switch {
	case size == 0:
		return Empty
	case size > a.cfg.MaxMessageSize:
		return TooLarge
	case !a.takesMessages():
		return ShuttingDown
	case e.Stream >= out:
		return NoSuchStream
	}
	return NoRefusal
}

func (a *Assoc) takesMessages() bool {
	return (a.state == Established || a.state.Handshaking()) && !a.shutdown.wantedByUser()
}

// Send queues m, and takes it over unless it refuses. A message that was
// admitted is not refused for a full buffer. One written during the handshake
// leaves with the COOKIE ECHO (RFC 9260 5.1 C).
func (a *Assoc) Send(m *tx.Message, admitted bool) Refusal {
	size, e := len(m.Data), &m.Envelope
	if refusal := a.validate(size, e); refusal != NoRefusal {
		return refusal
	}
	if !a.tx.MakeRoom(size, e) && !admitted {
		a.tx.Refuse(size, e)
		return BufferFull
	}
	a.applyPolicy(m)
	a.tx.Enqueue(m)
	return NoRefusal
}

// SetShare gives an outbound stream its priority or weight under a scheduler.
func (a *Assoc) SetShare(scheduler tx.Scheduler, stream, value uint16) Refusal {
	if scheduler != a.cfg.Scheduler {
		return NotAgreed
	}
	if out, _ := a.Streams(); stream >= out {
		return NoSuchStream
	}
	a.tx.SetShare(stream, value)
	return NoRefusal
}

// MaxMessageSize returns the size above which Send refuses.
func (a *Assoc) MaxMessageSize() int { return a.cfg.MaxMessageSize }

// SackDue reports whether a SACK waits for a packet, as it may after Read.
func (a *Assoc) SackDue() bool { return a.acks.due }

// CloseRead throws away inbound data from now on. It is still acknowledged.
func (a *Assoc) CloseRead() {
	a.rx.Discard()
	a.acks.updateWindow(&a.rx)
}

// PeerDone reports whether the peer has sent all that it meant to, and all of
// it has been handed to the receiver's ready queue.
func (a *Assoc) PeerDone() bool { return a.peerDone && !a.rx.Incomplete() }

// ResetCongestion starts congestion control afresh on every path, as a change
// of DSCP requires (RFC 9260 7.2.5.1).
func (a *Assoc) ResetCongestion() {
	for _, p := range a.paths.All {
		p.ResetCongestion()
	}
}
