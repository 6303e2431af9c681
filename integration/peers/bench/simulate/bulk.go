package main

import (
	"fmt"
	"os"
	"time"

	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// bulk floods the link with every contender at once, and returns the goodput
// of each in Mbit/s.
func bulk(s settings) ([]float64, error) {
	n, seeds := s.newNetwork(), newDice(s.seed)
	l, err := addLink(n, s.path, seeds)
	if err != nil {
		return nil, err
	}
	flows := make([]*flow, len(s.contenders))
	for i, c := range s.contenders {
		if flows[i], err = openFlow(n, c); err != nil {
			return nil, err
		}
	}
	l.ToServer.SetConditions(s.path.conditions(seeds, s.loss))
	// The seed decides which flow finds the link empty.
	const maxHeadStart = 500 * time.Millisecond
	for i, turn := range seeds.Perm(len(flows)) {
		time.AfterFunc(time.Duration(i)*time.Duration(seeds.Int64N(int64(maxHeadStart))), flows[turn].flood)
	}
	if s.trace {
		go trace(l.ToServer, flows)
	}

	goodputs := make([]float64, len(flows))
	time.Sleep(s.from)
	for i, f := range flows {
		p, _ := f.state() // an error stays until the next reading
		goodputs[i] -= megabits(p.bytes)
	}
	time.Sleep(s.until - s.from)
	for i, f := range flows {
		p, err := f.state()
		if err != nil {
			return nil, err
		}
		goodputs[i] = (goodputs[i] + megabits(p.bytes)) / (s.until - s.from).Seconds()
	}
	return goodputs, nil
}

func megabits(bytes int64) float64 { return float64(bytes) * 8 / 1e6 }

// trace prints a line for each virtual second.
func trace(bottleneck *simnet.Wire, flows []*flow) {
	before := make([]int64, len(flows))
	for second := 1; ; second++ {
		time.Sleep(time.Second)
		wait, overflow := bottleneck.Queue()
		line := fmt.Sprintf("%3d s  queue %3d ms, %d dropped", second, wait.Milliseconds(), overflow)
		for i, f := range flows {
			p, _ := f.state() // bulk reports errors
			line += fmt.Sprintf("  |  %s %6.1f Mbit/s%s", f.name, megabits(p.bytes-before[i]), senderState(f))
			before[i] = p.bytes
		}
		fmt.Fprintln(os.Stderr, line)
	}
}

func senderState(f *flow) string {
	conn, ok := f.sender.(*sctpnet.Conn)
	if !ok {
		return ""
	}
	status := conn.Status()
	if len(status.Paths) == 0 {
		return ""
	}
	p := status.Paths[0]
	return fmt.Sprintf(", KiB: cwnd %d flight %d rwnd %d buffered %d, MTU %d, resent %d",
		p.CongestionWindow>>10, p.InFlight>>10, status.PeerWindow>>10, status.Unacknowledged>>10, p.MTU, status.Retransmissions)
}
