package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func connectCommand(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "connect [flags] ADDR",
		Short: "Send standard input to a peer, and print what it sends",
		Long: `Connect to ADDR, send standard input as messages, and write the peer's messages
to standard output, both unaltered unless --format says otherwise. A peer with
several addresses is written A/B:PORT; the first is the primary path. A host name
stands for all its addresses.

SCTP has no half-close: a shutdown stops both directions. So at the end of its
input, connect waits for replies until the peer has been quiet for --wait. Then
it shuts down, and exits 0 once the peer has acknowledged everything.`,
		Example: `  echo hello | sctptun connect 10.77.0.1:7
  echo hello | sctptun connect --host 127.0.0.1:7007
  echo hello | sctptun connect --udp 0 127.0.0.1:7
  echo hello | sctptun connect --tap sctp0,addr=192.0.2.50/24,bridge=br0 peer.example:7
  echo '00 15 00 00' | sctptun connect --format hex --ppid ngap 10.77.0.1:38412
  echo '{"stream":1,"text":"hello"}' | sctptun connect --format json 10.77.0.1:7
  sctptun connect --unreliable 3 --lifetime 200ms 10.77.0.1:9 < file
  sctptun connect --wait 0 --tun sctp1,addr=fd77::2/64,host=fd77::1 '[fd77::1]:9' < file`,
	}
	devices, protoFlags := addNetworkFlags(cmd), addProtocolFlags(cmd).withStream().withMessages()
	// Ten seconds cover four INITs: at 0, 1, 3 and 7 s.
	timeout := cmd.Flags().Duration("timeout", 10*time.Second, "give up on the name look-up and the handshake after this long; 0 leaves it to SCTP, which takes minutes")
	wait := cmd.Flags().Duration("wait", 500*time.Millisecond, "after the end of input, keep reading until the peer has been quiet this long")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		peer, err := parsePeer(args)
		if err != nil {
			return err
		}
		if *timeout < 0 || *wait < 0 {
			return errors.New("--timeout and --wait cannot be negative")
		}
		proto, err := protoFlags.forInput()
		if err != nil {
			return err
		}
		return p.withNetwork(*devices, proto, func(n network) error {
			conn, err := n.connect(p.stop, peer, *timeout)
			if err != nil {
				return err
			}
			return (&relay{process: p, conn: conn, protocol: proto, endsWithInput: true, wait: *wait}).run()
		})
	}
	return cmd
}

// connect's timeout covers the look-up of any names, too.
func (n network) connect(stop context.Context, peer address, timeout time.Duration) (*sctpnet.Conn, error) {
	ctx := stop
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(stop, timeout)
		defer cancel()
	}
	resolved, err := peer.resolve(ctx, n.canCall)
	if err != nil {
		return nil, err
	}
	shown := resolved.String()
	if peer.hasNames() {
		shown = fmt.Sprintf("%v (%v)", peer, resolved)
	}
	if n.udp != nil {
		// Over UDP the stack does not know the host's subnets.
		resolved.IPs = slices.DeleteFunc(resolved.IPs, isHostBroadcast)
		if len(resolved.IPs) == 0 {
			return nil, withRemedy(fmt.Errorf("connect to %v: %w", shown, syscall.ENETUNREACH), broadcastRemedy)
		}
	}
	dialer := sctpnet.Dialer{Config: n.config}
	conn, err := dialer.Dial(ctx, n.stack, resolved.String())
	if err == nil {
		return conn, nil
	}
	if stop.Err() != nil {
		return nil, fmt.Errorf("connect to %v: %w", shown, context.Cause(stop))
	}
	obstacle := n.hostObstacle(err, resolved.IPs[0])
	if obstacle != nil {
		return nil, fmt.Errorf("connect to %v: %w", shown, obstacle)
	}
	remedy := n.connectRemedy(err, resolved.IPs[0])
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("no answer in %v", timeout)
	}
	return nil, withRemedy(fmt.Errorf("connect to %v: %w", shown, bare(err)), remedy)
}
