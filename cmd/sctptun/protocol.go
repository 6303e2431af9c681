package main

import (
	"slices"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
	"github.com/netsctp/netsctp/transport/sctp"
)

// protocol is how the flags ask SCTP to behave.
type protocol struct {
	options sctp.Options
	config  sctp.Config
	// policy is for config's unreliable streams, or for all if it names none.
	policy sctp.Reliability
	// inputStream carries standard input.
	inputStream    uint16
	inputPPID      uint32
	inputUnordered bool
	// format is that of standard input and output.
	format  format.Format
	capture captureFlags
	// metricsAddr is zero without --metrics.
	metricsAddr socketAddr
	// udp is nil without --udp.
	udp *udpOptions
	// onHost is --host.
	onHost bool
}

func (p protocol) sendInfo(stream uint16) sctp.SendInfo {
	info := sctp.SendInfo{Stream: stream}
	if len(p.config.UnreliableStreams) == 0 || p.namesAnyOf(stream, stream) {
		info.Reliability = p.policy
	}
	return info
}

func (p protocol) inputInfo() sctp.SendInfo { return p.infoFor(p.inputDefaults()) }

// inputDefaults is how input travels, unless its format says otherwise.
func (p protocol) inputDefaults() format.Message {
	return format.Message{Stream: p.inputStream, PPID: p.inputPPID, Unordered: p.inputUnordered}
}

func (p protocol) infoFor(m format.Message) sctp.SendInfo {
	info := p.sendInfo(m.Stream)
	info.PPID, info.Unordered = m.PPID, m.Unordered
	return info
}

// namesAnyOf reports whether --unreliable has a stream from first to last.
func (p protocol) namesAnyOf(first, last uint16) bool {
	return slices.ContainsFunc(p.config.UnreliableStreams, func(r sctp.StreamRange) bool {
		return r.First <= last && first <= r.Last
	})
}
