package sctp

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
	// SACKImmediately asks the peer not to delay its acknowledgement (the I
	// bit of RFC 9260 3.3.1).
	SACKImmediately bool
}

// RecvInfo describes the message that a read returned all or a piece of.
type RecvInfo struct {
	// Stream is the inbound stream.
	Stream uint16
	// PPID is the payload protocol identifier as a plain number.
	PPID uint32
	// Seq is an ordered message's sequence number in its stream. It starts at
	// 0 and wraps after 65535. It is 0 for an unordered message.
	Seq uint32
	// Unordered reports whether the message was sent unordered.
	Unordered bool
	// End marks the last piece of the message. Until then, further reads
	// return the same message.
	End bool
}
