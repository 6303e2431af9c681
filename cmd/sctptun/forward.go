package main

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// forwarding is what the forward command was asked to do.
type forwarding struct {
	forwardEnds
	framed         bool
	wait, timeout  time.Duration
	maxConnections int
	// local is sctpAddr resolved, if that is FROM.
	local *sctpnet.Addr
}

func forwardCommand(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "forward [flags] FROM TO",
		Short: "Join SCTP to TCP or Unix sockets",
		Long: `Listen on FROM, and join each connection to a new one to TO, until interrupted.
One of them is sctp:ADDR, and the other tcp:HOST:PORT or unix:PATH.

The socket carries plain bytes. With --framed, each message has a 12-byte
big-endian header: payload length (4 bytes), stream (2), flags (2; 1 is
unordered) and PPID (4).

SCTP has no half-close. So when a socket's input ends, replies still pass until
the peer has been quiet for --wait.`,
		Example: `  sctptun forward --ppid diameter tcp:127.0.0.1:3868 sctp:10.77.0.1:3868
  sctptun forward --framed sctp::38412 unix:amf.sock
  sctptun forward --host sctp::3868 tcp:127.0.0.1:3868
  sctptun forward --udp 0 tcp:127.0.0.1:7000 sctp:127.0.0.1:7`,
	}
	var f forwarding
	devices, protoFlags, flags := addNetworkFlags(cmd), addProtocolFlags(cmd).withStream().withScheduler(), cmd.Flags()
	flags.Lookup("stream").Usage = "send plain bytes on stream `N` (default 0)"
	flags.StringVar(&protoFlags.ppid, "ppid", "", "send plain bytes with this `PPID`: a number, or a name such as diameter or m3ua (default 0)")
	flags.BoolVar(&f.framed, "framed", false, "put a header with length, stream, flags and PPID before each message on the socket")
	flags.DurationVar(&f.wait, "wait", 2*time.Second, "after a socket's input ends, pass replies until the peer has been quiet this long")
	flags.DurationVar(&f.timeout, "timeout", 10*time.Second, "give up on reaching TO after this long; 0 leaves it to the protocol, which takes minutes")
	most := flags.String("max-connections", "1024", "serve up to `N` connections at once; further ones wait")

	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		if f.forwardEnds, err = parseForwardEnds(args); err != nil {
			return err
		}
		if f.wait < 0 || f.timeout < 0 {
			return errors.New("--timeout and --wait cannot be negative")
		}
		if f.maxConnections, err = parseCount("max-connections", *most, math.MaxUint16); err != nil {
			return err
		}
		proto, err := f.parseProtocol(protoFlags)
		if err == nil && f.fromSCTP {
			f.local, err = p.resolveLocal(f.sctpAddr, *devices, &proto)
		}
		if err != nil {
			return err
		}
		return p.withNetwork(*devices, proto, func(n network) error { return newForwarder(p, n, f).run() })
	}
	return cmd
}

func (f forwarding) parseProtocol(flags *protocolFlags) (protocol, error) {
	parse, unfit := flags.parse, flags.refuse("has no effect: each frame has its own", "stream", "ppid")
	if !f.framed {
		parse, unfit = flags.forInput, cmp.Or(
			flags.refuse("needs --framed: it would leave holes in a byte stream", "unreliable", "retransmits", "lifetime"),
			flags.refuse("needs --framed: it would mix messages up in a byte stream", "interleave"),
			flags.refuse("needs --framed: plain bytes go on one stream", "scheduler"))
	}
	proto, err := parse()
	if err = cmp.Or(unfit, err); err != nil || !f.fromSCTP {
		return proto, err
	}
	return proto, flags.refuse("has no effect: a listener answers to the port that it is called from", "udp-peer-port")
}
