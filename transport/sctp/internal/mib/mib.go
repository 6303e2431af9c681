// Package mib holds the counters that all associations of a stack share.
package mib

import "sync/atomic"

// Counters follows RFC 3873 section 4. Package sctp's Stats documents each one.
type Counters struct {
	CurrentEstablished atomic.Int64

	ActiveEstablished, PassiveEstablished, Aborted, Shutdowns atomic.Uint64

	InPackets, OutPackets atomic.Uint64

	InControlChunks, InOrderedChunks, InUnorderedChunks    atomic.Uint64
	OutControlChunks, OutOrderedChunks, OutUnorderedChunks atomic.Uint64
	FragmentedMessages, ReassembledMessages                atomic.Uint64

	OutOfTheBlue, ChecksumErrors, Malformed, BadTags, BadAddresses atomic.Uint64
	BadCookies, StaleCookies, ListenOverflows                      atomic.Uint64
	LimitRefusals, SuppressedReplies                               atomic.Uint64

	DuplicateChunks, DroppedChunks, RenegedChunks   atomic.Uint64
	RetransmittedChunks, FastRetransmits, Timeouts  atomic.Uint64
	AbandonedMessages, OtherChecksums               atomic.Uint64
	TailProbes, SpuriousRecoveries                  atomic.Uint64
	AuthFailures, CongestionMarks, CongestionEchoes atomic.Uint64
	SendErrors                                      atomic.Uint64
}

// Add adds n to c, sparing the shared cache line when n is zero.
func Add(c *atomic.Uint64, n int) {
	if n != 0 {
		c.Add(uint64(n))
	}
}
