package sctp

// Congestion is a set of rules for congestion control and loss recovery.
type Congestion uint8

const (
	// CongestionCUBIC is CUBIC (RFC 9438) with HyStart++ and pacing. Loss is
	// detected by RACK and tail-loss probes (RFC 8985), and a needless
	// reduction of the window is undone.
	CongestionCUBIC Congestion = iota
	// CongestionReno is the same with the window rules of RFC 9260 7.2.
	CongestionReno
	// CongestionRFC9260 is sections 6.3 and 7.2 of that RFC, for conformance tests:
	// three miss indications or T3-rtx, and Max.Burst. For its failover too, set
	// [Config.DisableQuickFailover].
	CongestionRFC9260
)

// String returns "cubic", "reno" or "rfc9260".
func (c Congestion) String() string { return nameOf([]string{"cubic", "reno", "rfc9260"}, c) }
