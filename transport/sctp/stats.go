package sctp

import "gvisor.dev/gvisor/pkg/tcpip/stack"

// Stats is a snapshot of a stack's SCTP counters: those of RFC 3873 section 4,
// and some more.
type Stats struct {
	// CurrentEstablished is the number of associations now in ESTABLISHED,
	// SHUTDOWN-PENDING or SHUTDOWN-RECEIVED.
	CurrentEstablished uint64
	// CurrentMemory is how many bytes now count towards [Options.MaxMemory].
	CurrentMemory uint64
	// ActiveEstablished and PassiveEstablished count the associations opened by this
	// end and by the peer.
	ActiveEstablished, PassiveEstablished uint64
	// Aborted and Shutdowns count the associations that failed and that ended
	// gracefully.
	Aborted, Shutdowns uint64
	// InPackets and OutPackets count packets; inbound, those with a good checksum.
	InPackets, OutPackets uint64
	// The chunk counts leave out duplicates and retransmissions of DATA.
	InControlChunks, InOrderedChunks, InUnorderedChunks    uint64
	OutControlChunks, OutOrderedChunks, OutUnorderedChunks uint64
	// FragmentedMessages and ReassembledMessages count the messages sent and
	// received in more than one chunk.
	FragmentedMessages, ReassembledMessages uint64
	// OutOfTheBlue counts the packets for no association and no listener.
	OutOfTheBlue uint64
	// ChecksumErrors counts the packets with a wrong checksum.
	ChecksumErrors uint64
	// OtherChecksums counts those among them that are right by the other [Checksum].
	OtherChecksums uint64
	// Malformed counts the packets and chunks that are truncated or break the
	// protocol.
	Malformed uint64
	// BadTags counts the packets, and the ICMP errors, with a wrong verification tag.
	BadTags uint64
	// BadAddresses counts the packets from or to an address that is not unicast.
	BadAddresses uint64
	// BadCookies and StaleCookies count the forged and the expired cookies.
	BadCookies, StaleCookies uint64
	// ListenOverflows counts the handshakes put off for a full backlog.
	ListenOverflows uint64
	// LimitRefusals counts the associations refused for a limit of the stack.
	LimitRefusals uint64
	// SuppressedReplies counts the replies not sent for [Options.MaxReplyRate].
	SuppressedReplies uint64
	// DuplicateChunks counts the DATA chunks received again.
	DuplicateChunks uint64
	// DroppedChunks and RenegedChunks count the DATA chunks refused, and given up
	// after acknowledgement, for lack of buffer space.
	DroppedChunks, RenegedChunks uint64
	// RetransmittedChunks counts the DATA chunks sent again.
	RetransmittedChunks uint64
	// FastRetransmits and Timeouts count the recoveries begun by SACKs and by the
	// retransmission timer.
	FastRetransmits, Timeouts uint64
	// TailProbes counts the packets sent to draw an overdue SACK.
	TailProbes uint64
	// SpuriousRecoveries counts the recoveries undone because nothing was lost.
	SpuriousRecoveries uint64
	// CongestionMarks counts the inbound packets that routers marked, and
	// CongestionEchoes the times that we slowed down for marks on ours.
	CongestionMarks, CongestionEchoes uint64
	// AuthFailures counts the AUTH chunks with a wrong key or HMAC, and the chunks
	// discarded for coming without one.
	AuthFailures uint64
	// AbandonedMessages counts the messages given up under partial reliability.
	AbandonedMessages uint64
	// SendErrors counts the packets that the stack would not send.
	SendErrors uint64
}

// StackStats returns the counters of s. They are all zero if s has no SCTP.
func StackStats(s *stack.Stack) Stats {
	p, ok := s.TransportProtocolInstance(ProtocolNumber).(*protocol)
	if !ok {
		return Stats{}
	}
	c := p.core.Counters()
	return Stats{
		CurrentEstablished:  uint64(c.CurrentEstablished.Load()),
		CurrentMemory:       uint64(p.core.Memory()),
		ActiveEstablished:   c.ActiveEstablished.Load(),
		PassiveEstablished:  c.PassiveEstablished.Load(),
		Aborted:             c.Aborted.Load(),
		Shutdowns:           c.Shutdowns.Load(),
		InPackets:           c.InPackets.Load(),
		OutPackets:          c.OutPackets.Load(),
		InControlChunks:     c.InControlChunks.Load(),
		InOrderedChunks:     c.InOrderedChunks.Load(),
		InUnorderedChunks:   c.InUnorderedChunks.Load(),
		OutControlChunks:    c.OutControlChunks.Load(),
		OutOrderedChunks:    c.OutOrderedChunks.Load(),
		OutUnorderedChunks:  c.OutUnorderedChunks.Load(),
		FragmentedMessages:  c.FragmentedMessages.Load(),
		ReassembledMessages: c.ReassembledMessages.Load(),
		OutOfTheBlue:        c.OutOfTheBlue.Load(),
		ChecksumErrors:      c.ChecksumErrors.Load(),
		Malformed:           c.Malformed.Load(),
		BadTags:             c.BadTags.Load(),
		BadAddresses:        c.BadAddresses.Load(),
		BadCookies:          c.BadCookies.Load(),
		StaleCookies:        c.StaleCookies.Load(),
		ListenOverflows:     c.ListenOverflows.Load(),
		LimitRefusals:       c.LimitRefusals.Load(),
		SuppressedReplies:   c.SuppressedReplies.Load(),
		DuplicateChunks:     c.DuplicateChunks.Load(),
		DroppedChunks:       c.DroppedChunks.Load(),
		RenegedChunks:       c.RenegedChunks.Load(),
		RetransmittedChunks: c.RetransmittedChunks.Load(),
		FastRetransmits:     c.FastRetransmits.Load(),
		Timeouts:            c.Timeouts.Load(),
		OtherChecksums:      c.OtherChecksums.Load(),
		AbandonedMessages:   c.AbandonedMessages.Load(),
		CongestionMarks:     c.CongestionMarks.Load(),
		CongestionEchoes:    c.CongestionEchoes.Load(),
		AuthFailures:        c.AuthFailures.Load(),
		TailProbes:          c.TailProbes.Load(),
		SpuriousRecoveries:  c.SpuriousRecoveries.Load(),
		SendErrors:          c.SendErrors.Load(),
	}
}
