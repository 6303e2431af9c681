// Package demo has two stacks talk, and reports what really happened.
//
// A [Network] provides the paths, a trace watches the client's packets, and a
// workload makes and checks the messages. [Run] puts them in sequence.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	serverPort = 5000
	// timeLimit is for a demo that is stuck. A busy machine can take over a minute.
	timeLimit = 5 * time.Minute
)

// Run performs the demo, writes its report to out, and closes the network.
func Run(ctx context.Context, network *Network, out io.Writer) error {
	ctx, cancelTimeout := context.WithTimeoutCause(ctx, timeLimit, fmt.Errorf("not finished in %v", timeLimit))
	defer cancelTimeout()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	// Closing the stacks wakes whatever is blocked on them.
	defer context.AfterFunc(ctx, func() { _ = network.close() })()

	d := &demo{network: network, out: out, fail: fail}
	err := d.run(ctx)
	// Other errors only follow from the cause.
	if err = errors.Join(cmp.Or(context.Cause(ctx), err), network.close()); err != nil {
		return fmt.Errorf("demo: %w", err)
	}
	return nil
}

type demo struct {
	network        *Network
	out            io.Writer
	fail           context.CancelCauseFunc
	client, server *sctpnet.Conn
}

func (d *demo) run(ctx context.Context) error {
	d.say(d.network.description...)
	for _, step := range []func(context.Context) error{d.handshake, d.transfer, d.failover, d.unreliable, d.shutdown} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) say(lines ...string) {
	for _, line := range lines {
		if _, err := fmt.Fprintln(d.out, line); err != nil {
			d.fail(err)
		}
	}
}

func (d *demo) handshake(ctx context.Context) error {
	addr := serverAddr().String()
	ln, err := sctpnet.Listen(d.network.server.Netstack(), addr)
	if err != nil {
		return err
	}
	defer func() { _ = ln.Close() }()
	dialer := sctpnet.Dialer{Config: sctp.Config{UnreliableStreams: []sctp.StreamRange{{First: unreliableStream, Last: unreliableStream}}}}
	if d.client, err = dialer.Dial(ctx, d.network.client.Netstack(), addr); err != nil {
		return err
	}
	if d.server, err = ln.AcceptSCTP(); err != nil {
		return err
	}
	d.say("", "Handshake, as seen at the client:")
	d.say(d.network.trace.takeLines()...)
	return nil
}

// deliver moves work from the client to the server, and calls verified after
// each message.
func (d *demo) deliver(work *workload, verified func() error) error {
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() {
		if err := work.send(d.client); err != nil {
			d.fail(err)
		}
	})
	err := work.receive(d.server, verified)
	if err != nil {
		d.fail(err)
	}
	return err
}

func (d *demo) transfer(context.Context) error {
	work := newWorkload()
	start := time.Now()
	if err := d.deliver(work, func() error { return nil }); err != nil {
		return err
	}
	elapsed := time.Since(start)

	d.say("", "Messages from client to server, each compared byte for byte:")
	d.say(work.table()...)
	messages, bytes := work.totals()
	d.say("", fmt.Sprintf("Verified %d messages, %.1f MB in %.2f s: %.1f MB/s, in %d packets of DATA.",
		messages, float64(bytes)/1e6, elapsed.Seconds(), float64(bytes)/1e6/elapsed.Seconds(), d.network.trace.dataPacketsTo(serverAddr().IPs...)))
	return nil
}

func (d *demo) shutdown(ctx context.Context) error {
	if err := d.client.Shutdown(ctx); err != nil {
		return err
	}
	if _, err := d.server.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		return cmp.Or(err, errors.New("the server received more than was sent"))
	}
	if err := d.server.Shutdown(ctx); err != nil {
		return err
	}
	d.say("", "Shutdown:")
	d.say(d.network.trace.takeLines()...)
	return nil
}
