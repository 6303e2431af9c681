package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
	"github.com/netsctp/netsctp/transport/sctp"
)

// lastStream is the highest that the default sctp.Config offers.
const lastStream = 1023

// protocolFlags are the flags that make a protocol. Each way of running has a
// method, which refuses the flags that could have no effect there.
type protocolFlags struct {
	cmd                           *cobra.Command
	checksum, congestion, dialect string
	metrics                       string
	retransmits, stream           string
	unreliable                    []string
	lifetime                      time.Duration
	extensionFlags
	messageFlags
	captureFlags
}

func addProtocolFlags(cmd *cobra.Command) *protocolFlags {
	f, flags := &protocolFlags{cmd: cmd}, cmd.Flags()
	flags.StringVar(&f.checksum, "checksum", sctp.CRC32c.String(), "the checksum's `NAME`, the same at both ends: crc32c or adler32")
	flags.StringVar(&f.congestion, "congestion", sctp.CongestionCUBIC.String(), "the congestion control's `NAME`: cubic, reno or rfc9260")
	flags.StringVar(&f.dialect, "dialect", sctp.DialectRFC3758.String(), "the `NAME` of the partial reliability to offer: rfc3758, draft or none")
	flags.StringArrayVar(&f.unreliable, "unreliable", nil, "outbound `STREAMS`, such as 3-5,9, whose messages are not retransmitted\nunless --retransmits or --lifetime allows it")
	flags.StringVar(&f.retransmits, "retransmits", "", "abandon a message after `N` retransmissions; on the --unreliable streams, or else on all")
	flags.DurationVar(&f.lifetime, "lifetime", 0, "abandon a message this long after it was queued; on the --unreliable streams, or else on all")
	f.addExtensions()
	f.addCapture()
	f.addMetrics()
	return f
}

func (f *protocolFlags) withStream() *protocolFlags {
	f.cmd.Flags().StringVar(&f.stream, "stream", "", "send standard input on stream `N` (default 0, or the lowest of --unreliable)")
	return f
}

// forInput is for sending standard input.
func (f *protocolFlags) forInput() (protocol, error) {
	p, err := f.parse()
	if err != nil {
		return p, err
	}
	if err := f.parseMessages(&p); err != nil {
		return p, err
	}
	// Each line of JSON may choose its own stream.
	oneStream := p.format != format.JSON
	if err := f.refuse("has no effect: standard input goes on one stream", "scheduler"); oneStream && err != nil {
		return p, err
	}
	if f.given("stream") {
		if p.inputStream, err = parseNumber(f.stream, lastStream); err != nil {
			return p, fmt.Errorf("--stream: %w", err)
		}
	} else if ranges := p.config.UnreliableStreams; len(ranges) > 0 {
		p.inputStream = slices.MinFunc(ranges, func(a, b sctp.StreamRange) int { return cmp.Compare(a.First, b.First) }).First
	}
	if oneStream && !p.namesAnyOf(p.inputStream, p.inputStream) {
		err = f.refuseUnused(p, fmt.Sprintf("--stream %d is not one of the unreliable streams", p.inputStream))
	}
	return p, err
}

func (f *protocolFlags) forEcho() (protocol, error) {
	p, err := f.parse()
	return p, cmp.Or(err, f.refuse("has no effect: --echo answers on each message's own stream", "stream"),
		f.refuse("has no effect: --echo returns each message as it came", "format", "ppid", "unordered"))
}

func (f *protocolFlags) forDiscard() (protocol, error) {
	const why = "--discard sends no messages"
	p, err := f.parse()
	return p, cmp.Or(f.refuse("has no effect: "+why, "stream", "retransmits", "lifetime", "congestion", "scheduler", "ppid", "unordered"),
		f.refuse("has no effect: --discard prints no messages", "format"), err, f.refuseUnused(p, why))
}

func (f *protocolFlags) forBench(streams uint16, latency bool) (protocol, error) {
	p, err := f.parse()
	switch {
	case err != nil:
	case latency:
		err = f.refuse("contradicts --latency, which waits for every echo", "unreliable", "retransmits", "lifetime")
	case !p.namesAnyOf(0, streams-1):
		err = f.refuseUnused(p, fmt.Sprintf("--streams %d sends only on streams below %[1]d", streams))
	}
	// Equal messages written in turn leave in that order under every scheduler.
	if err == nil && (latency || streams == 1 || !f.interleave) {
		err = f.refuse("has an effect only with --interleave, several --streams and no --latency", "scheduler")
	}
	return p, err
}

func (f *protocolFlags) given(name string) bool { return f.cmd.Flags().Changed(name) }

// refuse fails for the first of the named flags that was given.
func (f *protocolFlags) refuse(why string, names ...string) error {
	if i := slices.IndexFunc(names, f.given); i >= 0 {
		return fmt.Errorf("--%s %s", names[i], why)
	}
	return nil
}

// refuseUnused is for when nothing will be sent on the unreliable streams. The
// draft's handshake still announces them, which is an effect.
func (f *protocolFlags) refuseUnused(p protocol, why string) error {
	switch {
	case !f.given("unreliable"):
		return nil
	case p.config.PartialReliability == sctp.DialectDraft:
		return f.refuse("has no effect: "+why, "retransmits", "lifetime")
	}
	return f.refuse("has no effect: "+why, "unreliable")
}

// parse checks what does not depend on the way of running.
func (f *protocolFlags) parse() (protocol, error) {
	var p protocol
	if err := cmp.Or(
		parseChoice(&p.options.Checksum, "checksum", f.checksum, sctp.CRC32c, sctp.Adler32),
		parseChoice(&p.config.Congestion, "congestion", f.congestion, sctp.CongestionCUBIC, sctp.CongestionReno, sctp.CongestionRFC9260),
		parseChoice(&p.config.PartialReliability, "dialect", f.dialect, sctp.DialectRFC3758, sctp.DialectDraft, sctp.DialectNone),
		f.parseHost(&p),
		f.parseUDP(&p),
		f.parseCapture(&p),
		f.parseMetrics(&p),
	); err != nil {
		return p, err
	}
	for _, text := range f.unreliable {
		ranges, err := parseStreamRanges(text)
		if err != nil {
			return p, fmt.Errorf("--unreliable %q: %w; write it like 3-5,9", text, err)
		}
		p.config.UnreliableStreams = append(p.config.UnreliableStreams, ranges...)
	}
	var err error
	if p.policy, err = f.parsePolicy(); err != nil {
		return p, err
	}
	if err := f.checkDialect(p.config.PartialReliability); err != nil {
		return p, err
	}
	if err := f.parseExtensions(&p.config); err != nil {
		return p, err
	}
	// Only the number of ranges is left to be wrong.
	if err := p.config.Validate(); err != nil {
		return p, fmt.Errorf("--unreliable: %w", err)
	}
	return p, nil
}

func (f *protocolFlags) parsePolicy() (sctp.Reliability, error) {
	var none sctp.Reliability
	switch {
	case f.given("retransmits") && f.given("lifetime"):
		return none, errors.New("choose one of --retransmits and --lifetime")
	case f.given("retransmits"):
		n, err := parseNumber(f.retransmits, math.MaxUint16)
		if err != nil {
			return none, fmt.Errorf("--retransmits: %w", err)
		}
		return sctp.MaxRetransmits(int(n)), nil
	case !f.given("lifetime"):
		return none, nil
	case f.lifetime <= 0:
		return none, errors.New("--lifetime must be positive")
	}
	return sctp.Lifetime(f.lifetime), nil
}

func (f *protocolFlags) checkDialect(dialect sctp.Dialect) error {
	switch {
	case dialect == sctp.DialectNone:
		return f.refuse("contradicts --dialect none, in which every message is reliable", "unreliable", "retransmits", "lifetime")
	case dialect == sctp.DialectDraft && !f.given("unreliable"):
		return f.refuse("needs --unreliable with --dialect draft, which abandons only on announced streams", "retransmits", "lifetime")
	}
	return nil
}
