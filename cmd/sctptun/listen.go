package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func listenCommand(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "listen [flags] [--echo | --discard] ADDR",
		Short: "Accept associations",
		Long: `Listen on ADDR, which is :PORT for all the addresses that --tun and --tap give
sctptun, or some of them, as A:PORT or A/B:PORT. With --host, those are the
host's own. With --udp, it is :PORT for all the host's addresses, or one of them.

With neither --echo nor --discard, accept one association, send it standard
input, write its messages to standard output, and exit when the peer shuts down.
With either, serve any number of associations until interrupted.`,
		Example: `  sctptun listen --echo :7
  sctptun listen --echo --host :7007
  sctptun listen --echo --udp 9899 127.0.0.1:7
  sctptun listen --echo --metrics 127.0.0.1:9132 :7
  sctptun listen --echo -v --pcap echo.pcap :7
  sctptun listen --format json :38412 < /dev/null
  sctptun listen :9 < /dev/null > file`,
	}
	devices, protoFlags := addNetworkFlags(cmd), addProtocolFlags(cmd).withStream().withMessages().withScheduler()
	echoes := cmd.Flags().Bool("echo", false, "return each message whole, with its stream, PPID and ordering")
	discards := cmd.Flags().Bool("discard", false, "count each message and drop it")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		asked, err := parseLocal(args)
		if err != nil {
			return err
		}
		var proto protocol
		switch {
		case *echoes && *discards:
			err = errors.New("choose one of --echo and --discard")
		case *echoes:
			proto, err = protoFlags.forEcho()
		case *discards:
			proto, err = protoFlags.forDiscard()
		default:
			proto, err = protoFlags.forInput()
		}
		if err != nil {
			return err
		}
		local, err := p.resolveLocal(asked, *devices, &proto)
		if err != nil {
			return err
		}
		return p.withNetwork(*devices, proto, func(n network) error {
			ln, err := n.listen(local)
			if err != nil {
				return err
			}
			context.AfterFunc(p.stop, func() { _ = ln.Close() })
			p.warnIfLocalOnly(n, local)
			p.log.Printf("listening on %s", n.listeningOn(ln, local))
			defer p.watchDrops(n.sawOtherChecksum, n.checksumRemedy())()
			switch {
			case *echoes:
				return p.serve(ln, echoer{proto, &p.memory}.echo)
			case *discards:
				return p.serve(ln, discard)
			default:
				return p.relayOne(ln, proto)
			}
		})
	}
	return cmd
}

func (n network) listen(local *sctpnet.Addr) (*sctpnet.Listener, error) {
	config := sctpnet.ListenConfig{Config: n.config}
	ln, err := config.Listen(n.stack, local.String())
	if err != nil {
		return nil, withRemedy(fmt.Errorf("listen on %v: %w", local, bare(err)), n.listenRemedy(err))
	}
	return ln, nil
}

// listeningOn says where ln, which was asked to listen on local, can be reached.
func (n network) listeningOn(ln *sctpnet.Listener, local *sctpnet.Addr) string {
	switch {
	case n.udp != nil:
		// The listener's own addresses may be stand-ins.
		shown := &sctpnet.Addr{IPs: local.IPs, Port: ln.Addr().(*sctpnet.Addr).Port}
		return fmt.Sprintf("%v over UDP port %d", shown, n.udpAddr.Port)
	case len(local.IPs) == 0 && n.onHost:
		return fmt.Sprintf("%v at the host's addresses", ln.Addr())
	case len(local.IPs) == 0:
		return fmt.Sprintf("%v at %s", ln.Addr(), n.addrList())
	}
	return ln.Addr().String()
}

func (p *process) relayOne(ln *sctpnet.Listener, proto protocol) error {
	conn, err := ln.AcceptSCTP()
	if err != nil {
		return p.acceptFailure(err)
	}
	// Others are refused, rather than left to send what nobody will read.
	_ = ln.Close()
	p.log.Printf("association from %v", conn.RemoteAddr())
	return (&relay{process: p, conn: conn, protocol: proto}).run()
}

// acceptFailure returns nil for one interrupt, the normal end of a listener.
func (p *process) acceptFailure(err error) error {
	if p.stop.Err() != nil {
		return context.Cause(p.abort)
	}
	return fmt.Errorf("accept: %w", bare(err))
}
