package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
	"github.com/netsctp/netsctp/transport/sctp"
)

// extensionFlags are the protocol flags that choose extensions.
type extensionFlags struct {
	interleave, allowReconfig, dynamicAddrs, noECN bool
	scheduler, keyFile, adaptation                 string
	auth                                           []string
}

var chunkTypes = map[string]sctp.ChunkType{
	"data": sctp.ChunkData, "sack": sctp.ChunkSACK, "heartbeat": sctp.ChunkHeartbeat, "heartbeat-ack": sctp.ChunkHeartbeatAck,
	"abort": sctp.ChunkAbort, "shutdown": sctp.ChunkShutdown, "shutdown-ack": sctp.ChunkShutdownAck, "error": sctp.ChunkError,
	"cookie-echo": sctp.ChunkCookieEcho, "cookie-ack": sctp.ChunkCookieAck, "ecne": sctp.ChunkECNE, "cwr": sctp.ChunkCWR,
	"reconfig": sctp.ChunkReconfig, "forward-tsn": sctp.ChunkForwardTSN,
}

func (f *protocolFlags) addExtensions() {
	flags := f.cmd.Flags()
	flags.BoolVar(&f.interleave, "interleave", false, "offer I-DATA, so that a large message does not hold up other streams")
	flags.BoolVar(&f.allowReconfig, "allow-reconfig", false, "let the peer reset our streams or the whole sequence, and add streams")
	flags.StringArrayVar(&f.auth, "auth", nil, "`CHUNKS` that the peer must authenticate, such as data,sack,abort,cookie-echo;\na peer without AUTH is refused")
	flags.StringVar(&f.keyFile, "auth-key-file", "", "read shared keys from `FILE`: an ID and a hex secret on each line; the first signs")
	flags.BoolVar(&f.dynamicAddrs, "dynamic-addrs", false, "let the peer add and remove its addresses, under AUTH")
	flags.StringVar(&f.adaptation, "adaptation", "", "send `N` as the adaptation layer indication")
	flags.BoolVar(&f.noECN, "no-ecn", false, "do not offer explicit congestion notification")
}

// withScheduler is for the commands that can send on several streams.
func (f *protocolFlags) withScheduler() *protocolFlags {
	f.cmd.Flags().StringVar(&f.scheduler, "scheduler", "", "the `NAME` of the order in which streams send: first-come, round-robin or weighted-fair\n"+
		"(default first-come, or round-robin with --interleave)")
	return f
}

func (f *protocolFlags) parseExtensions(c *sctp.Config) (err error) {
	if f.interleave && c.PartialReliability == sctp.DialectDraft {
		return errors.New("--interleave contradicts --dialect draft, which cannot skip interleaved messages")
	}
	c.Interleave, c.DynamicAddrs, c.DisableECN = f.interleave, f.dynamicAddrs, f.noECN
	if f.allowReconfig {
		c.AllowPeerStreamReset, c.AllowPeerSequenceReset, c.MaxPeerAddedStreams = true, true, math.MaxUint16
	}
	if f.given("scheduler") {
		// No flag ranks streams, so the priority scheduler would only be round-robin.
		err = parseChoice(&c.Scheduler, "scheduler", f.scheduler, sctp.SchedulerFirstCome, sctp.SchedulerRoundRobin, sctp.SchedulerWeightedFair)
	}
	return cmp.Or(err, f.parseAdaptation(c), f.parseAuth(c))
}

func (f *protocolFlags) parseAdaptation(c *sctp.Config) error {
	if !f.given("adaptation") {
		return nil
	}
	n, ok := format.ParseUint32(f.adaptation)
	if !ok || n == 0 {
		return fmt.Errorf("--adaptation: %q is not a number from 1 to 0xffffffff", f.adaptation)
	}
	c.Adaptation = n
	return nil
}

func (f *protocolFlags) parseAuth(c *sctp.Config) error {
	if !f.given("auth") && !f.dynamicAddrs {
		return f.refuse("needs --auth or --dynamic-addrs, or the peer would have nothing to authenticate", "auth-key-file")
	}
	chunks, err := parseChunkTypes(f.auth)
	switch {
	case err != nil:
		return fmt.Errorf("--auth: %w", err)
	case c.DisableECN && (slices.Contains(chunks, sctp.ChunkECNE) || slices.Contains(chunks, sctp.ChunkCWR)):
		return errors.New("--auth ecne or cwr has no effect with --no-ecn")
	case c.PartialReliability == sctp.DialectNone && slices.Contains(chunks, sctp.ChunkForwardTSN):
		return errors.New("--auth forward-tsn has no effect with --dialect none")
	}
	c.Auth = &sctp.AuthConfig{Chunks: chunks, Required: f.given("auth")}
	if f.given("auth-key-file") {
		if c.Auth.Keys, err = readKeyFile(f.keyFile); err != nil {
			return fmt.Errorf("--auth-key-file: %w", err)
		}
	}
	return nil
}

// parseChunkTypes does not quote a bad name, which may be a secret given by mistake.
func parseChunkTypes(lists []string) (types []sctp.ChunkType, err error) {
	for _, list := range lists {
		for name := range strings.SplitSeq(list, ",") {
			t, ok := chunkTypes[strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-")]
			if !ok {
				return nil, fmt.Errorf("name %d is not one of %s", len(types)+1, strings.Join(slices.Sorted(maps.Keys(chunkTypes)), ", "))
			}
			types = append(types, t)
		}
	}
	return types, nil
}
