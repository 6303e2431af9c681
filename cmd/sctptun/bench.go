package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	defaultThroughputSize = 64 << 10
	defaultLatencySize    = 100
	// rttSampleInterval is how often a throughput run notes the smoothed RTT.
	rttSampleInterval = 10 * time.Millisecond
)

type benchOptions struct {
	protocol
	latency, json             bool
	size                      int
	streams                   uint16
	duration, warmUp, timeout time.Duration
}

func benchCommand(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench [flags] ADDR",
		Short: "Measure throughput or latency",
		Long: `Measure throughput to a peer that discards, such as 'sctptun listen --discard',
or with --latency the round trip to one that echoes. Only what the peer has
acknowledged or echoed counts.

A line per second and a summary go to standard output. An interrupt ends the run
early, with its summary.`,
		Example: `  sctptun bench --size 1024 --duration 5s 10.77.0.1:9
  sctptun bench --latency --json 10.77.0.1:7`,
	}
	devices, protoFlags := addNetworkFlags(cmd), addProtocolFlags(cmd).withScheduler()
	var o benchOptions
	flags := cmd.Flags()
	flags.BoolVar(&o.latency, "latency", false, "send one message at a time, and time its echo")
	size := flags.String("size", "", fmt.Sprintf("`N` bytes in a message (default %d, or %d with --latency)", defaultThroughputSize, defaultLatencySize))
	streams := flags.String("streams", "1", "send on `N` streams in turn")
	flags.DurationVar(&o.duration, "duration", 10*time.Second, "how long to send")
	flags.DurationVar(&o.warmUp, "warmup", 0, "send for this long first, without counting")
	flags.DurationVar(&o.timeout, "timeout", 10*time.Second, "give up when the handshake, or any progress, takes this long; 0 leaves it to SCTP")
	flags.BoolVar(&o.json, "json", false, "print each line as a JSON object")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		peer, err := parsePeer(args)
		if err != nil {
			return err
		}
		if !flags.Changed("size") {
			if *size = fmt.Sprint(defaultThroughputSize); o.latency {
				*size = fmt.Sprint(defaultLatencySize)
			}
		}
		if err := o.parse(*size, *streams); err != nil {
			return err
		}
		if o.protocol, err = protoFlags.forBench(o.streams, o.latency); err != nil {
			return err
		}
		return p.withNetwork(*devices, o.protocol, func(n network) error {
			conn, err := n.connect(p.stop, peer, o.timeout)
			if err != nil {
				return err
			}
			return p.bench(conn, o)
		})
	}
	return cmd
}

func (o *benchOptions) parse(size, streams string) (err error) {
	if o.size, err = parseCount("size", size, maxMessageSize); err != nil {
		return err
	}
	count, err := parseCount("streams", streams, lastStream+1)
	o.streams = uint16(count)
	switch {
	case o.duration <= 0:
		return errors.New("--duration must be positive")
	case o.warmUp < 0 || o.timeout < 0:
		return errors.New("--warmup and --timeout cannot be negative")
	}
	return err
}

func (p *process) bench(conn *sctpnet.Conn, o benchOptions) error {
	peer := conn.RemoteAddr()
	defer context.AfterFunc(p.abort, func() { _ = conn.Abort("sctptun is exiting") })()
	// A restart empties the send buffer, which would pass for an acknowledgement.
	events := startTask(func() error {
		return p.followEvents(conn, func() { p.abortWith(fmt.Errorf("%v restarted, so data may have been lost", peer)) })
	})

	summary, err := p.measure(conn, o)
	if err == nil {
		err = conn.Shutdown(p.abort)
	}
	if err != nil {
		_ = conn.Abort(bare(err).Error()) // In vain if err is that it has ended.
	}
	events.await(p.abort)
	if cause := context.Cause(p.abort); cause != nil {
		return cause
	}
	if err != nil {
		return fmt.Errorf("association with %v: %w", peer, bare(err))
	}
	return p.printBenchLine(summary, o.json)
}

func (p *process) measure(conn *sctpnet.Conn, o benchOptions) (benchSummary, error) {
	status := conn.Status()
	granted := status.OutStreams
	if o.latency {
		granted = min(granted, status.InStreams)
	} else {
		// A peer that answers must not be held up. Writes report any failure.
		go func() { _ = discard(conn, new(tally)) }()
	}
	if o.streams > granted {
		return benchSummary{}, fmt.Errorf("--streams is %d, but the peer allows only %d", o.streams, granted)
	}
	if o.warmUp > 0 {
		if _, err := p.runLoad(newBenchLoad(conn, o), o.warmUp, func(benchInterval) error { return nil }); err != nil {
			return benchSummary{}, err
		}
	}
	return p.runLoad(newBenchLoad(conn, o), o.duration, func(i benchInterval) error { return p.printBenchLine(i, o.json) })
}

// runLoad applies a load until the peer has all of it, and reports each second.
func (p *process) runLoad(l *benchLoad, duration time.Duration, report func(benchInterval) error) (benchSummary, error) {
	ctx, cancel := context.WithTimeout(p.stop, duration)
	defer cancel()
	first := l.read()
	sending := startTask(func() error { return l.run(ctx) })
	samples := time.NewTicker(rttSampleInterval)
	defer samples.Stop()

	reported, progressed := first, first
	for due := first.time.Add(time.Second); ; {
		select {
		case <-sending.done:
			return l.summarize(first, l.read()), sending.err
		case <-samples.C:
		}
		now := l.read()
		if !l.latency && now.smoothedRTT > 0 {
			l.roundTrips.add(now.smoothedRTT)
		}
		if now.bytes > progressed.bytes || now.unacknowledged != progressed.unacknowledged {
			progressed = now
		} else if l.timeout > 0 && now.time.Sub(progressed.time) > l.timeout {
			return benchSummary{}, l.stalled(now)
		}
		if now.time.Before(due) || now.closed {
			continue
		}
		now.bytes = max(now.bytes, reported.bytes)
		if err := report(l.interval(first, reported, now)); err != nil {
			return benchSummary{}, err
		}
		reported, due = now, first.time.Add(now.time.Sub(first.time).Truncate(time.Second)+time.Second)
	}
}
