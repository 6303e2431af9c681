package sctp

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// SendInfo says how to send one message. The zero value sends it in order on
// stream 0.
type SendInfo struct {
	// Stream is the outbound stream, below [Status.OutStreams].
	Stream uint16
	// PPID is the payload protocol identifier as a plain number, such as 60
	// for NGAP. It is written to the wire big-endian.
	PPID uint32
	// Unordered lets the peer deliver the message ahead of earlier ones on
	// the same stream.
	Unordered bool
	// Reliability says when the message may be abandoned.
	Reliability Reliability
	// SACKImmediately asks the peer not to delay its acknowledgement (the I
	// bit of RFC 9260 3.3.1).
	SACKImmediately bool
	// ID is the user's own. It is not sent, but comes back in an
	// [AbandonedEvent] or an [UndeliveredEvent].
	ID uint64
}

func (info SendInfo) envelope() tx.Envelope {
	return tx.Envelope{
		Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered,
		Policy: info.Reliability.policy, Immediate: info.SACKImmediately, ID: info.ID,
	}
}

func sendInfo(e tx.Envelope) SendInfo {
	return SendInfo{
		Stream: e.Stream, PPID: e.PPID, Unordered: e.Unordered,
		Reliability: Reliability{e.Policy}, SACKImmediately: e.Immediate, ID: e.ID,
	}
}

// RecvInfo describes the message that a read returned all or a piece of.
type RecvInfo struct {
	// Stream is the inbound stream.
	Stream uint16
	// PPID is the payload protocol identifier as a plain number.
	PPID uint32
	// Seq is an ordered message's sequence number in its stream. It starts at
	// 0 and wraps after 65535, or with interleaving after 2^32-1. A jump shows which
	// messages the peer abandoned. It is 0 for an unordered message.
	Seq uint32
	// Unordered reports whether the message was sent unordered.
	Unordered bool
	// End marks the last piece of the message. Until then, further reads
	// return the same message, or with interleaving may turn to other streams.
	End bool
}
