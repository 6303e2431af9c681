package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
)

// failover repeats the transfer, and cuts the primary path a third of the way in.
func (d *demo) failover(ctx context.Context) error {
	primary, spare := paths[0].server.addr.Addr(), paths[1].server.addr.Addr()
	d.say("", "The same again, but the primary path is cut on the way, with no word to either end:")

	work := newWorkload()
	var cutAt, lastArrival time.Time
	var pause time.Duration
	resentBefore, spareBefore := d.client.Status().Retransmissions, d.network.trace.dataPacketsTo(spare)
	err := d.deliver(work, func() error {
		now := time.Now()
		if !cutAt.IsZero() {
			pause = max(pause, now.Sub(lastArrival))
		} else if messages, size := work.totals(); messages >= work.planned()/3 {
			cutAt = now
			d.say(fmt.Sprintf("  cut the path to %v after %.1f MB", primary, float64(size)/1e6))
			if err := d.network.cut(); err != nil {
				return fmt.Errorf("cut the path: %w", err)
			}
		}
		lastArrival = now
		return nil
	})
	if err != nil {
		return err
	}
	if err := d.awaitPath(ctx, sctp.PathEvent{Addr: primary, State: sctp.PathSuspect, Primary: true}); err != nil {
		return err
	}
	messages, _ := work.totals()
	d.say(
		fmt.Sprintf("  delivery paused for %.2f s, while silence made that path suspect and the other took over", pause.Seconds()),
		fmt.Sprintf("  %d packets of DATA went to %v instead, with %d chunks sent again",
			d.network.trace.dataPacketsTo(spare)-spareBefore, spare, d.client.Status().Retransmissions-resentBefore),
		"",
		fmt.Sprintf("Verified %d of %d messages: none lost, repeated or out of order.", messages, work.planned()))
	return nil
}

// awaitPath takes the client's events up to the wanted one.
func (d *demo) awaitPath(ctx context.Context, want sctp.PathEvent) error {
	for {
		event, err := d.client.NextEvent(ctx)
		if err != nil {
			return fmt.Errorf("wait for the path to %v to be %v: %w", want.Addr, want.State, err)
		}
		if got, ok := event.(sctp.PathEvent); ok && got == want {
			return nil
		}
	}
}
