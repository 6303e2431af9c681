package main

import (
	"context"
	"errors"
	"io"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

const (
	manyAssociations = 1000
	// manyTimeFactor lengthens a crowd's run, in which a gigabyte of send buffers
	// must fill and 2,000 goroutines take turns.
	manyTimeFactor = 4
)

func manyRow(total, leastShare result.Target) row {
	return row{
		name: "many", title: "1,000 busy associations",
		method:  "real time; 1KiB messages between one pair of stacks on link/pipe, counted at the readers",
		prepare: func(*bench) error { return verifyCrowd() },
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			var alone []sample
			var crowds [][]float64
			err := b.interleave(min(b.rounds, slowRounds), 2, func(runner int) error {
				if runner == 0 {
					s, err := measure(contender.Ours, medium, b.duration)
					alone = append(alone, s)
					return err
				}
				rates, err := measureCrowd(manyTimeFactor * b.duration)
				crowds = append(crowds, rates)
				return err
			})
			if err != nil {
				return nil, nil, err
			}
			const shareUnit = "% of equal"
			share := func(rank int) func([]float64) float64 {
				return func(rates []float64) float64 { return 100 * rates[rank] * manyAssociations / sum(rates) }
			}
			one := figureOf("one association", "MB/s", false, alone, medium.inUnit)
			all := figureOf("1,000 together", "MB/s", true, crowds, sum)
			least := figureOf("least share", shareUnit, true, crowds, share(0))
			middle := figureOf("median share", shareUnit, true, crowds, share(manyAssociations/2))
			return []result.Figure{all, one, least, middle}, []result.Check{
				{Value: 100 * all.Median() / one.Median(), Unit: "% of one association's rate", Target: total},
				{Value: least.Median(), Unit: "% of an equal share for the slowest", Target: leastShare},
			}, nil
		},
	}
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

// A crowd is many associations between two stacks.
type crowd struct {
	network            *contender.Network
	senders, receivers []io.ReadWriteCloser
	jobs               sync.WaitGroup
	results            chan error
}

func withCrowd(use func(*crowd) error) error {
	n, err := contender.NewPipe(contender.Ours.Protocol)
	if err != nil {
		return err
	}
	c := &crowd{network: n, results: make(chan error, 2*manyAssociations)}
	defer c.close()
	if err := c.connect(); err != nil {
		return err
	}
	return use(c)
}

func (c *crowd) connect() (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	listener, err := contender.Listen(c.network)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, listener.Close()) }()
	for range manyAssociations {
		sender, receiver, err := contender.Associate(ctx, c.network, listener)
		if err != nil {
			return err
		}
		c.senders, c.receivers = append(c.senders, sender), append(c.receivers, receiver)
	}
	return nil
}

func (c *crowd) start(i int, send, receive func(io.ReadWriter) error) {
	c.jobs.Go(func() { c.results <- receive(c.receivers[i]) })
	c.jobs.Go(func() { c.results <- send(c.senders[i]) })
}

// close ends the stacks first, or they would go on to deliver all that is buffered.
func (c *crowd) close() {
	c.network.Close()
	for _, conn := range slices.Concat(c.senders, c.receivers) {
		_ = conn.Close()
	}
	c.jobs.Wait()
}

// verifyCrowd gives each association payloads of its own, and compares every byte.
func verifyCrowd() error {
	const messages = 100
	return withCrowd(func(c *crowd) error {
		for i := range manyAssociations {
			sent, expected := newPayloads(medium.size, uint32(i)), newPayloads(medium.size, uint32(i))
			c.start(i,
				repeat(messages, func(conn io.ReadWriter) error { return sent.write(conn) }),
				repeat(messages, func(conn io.ReadWriter) error { return expected.check(conn, true) }))
		}
		return await(c.results, 2*manyAssociations)
	})
}

// measureCrowd returns each association's MB/s, in ascending order.
func measureCrowd(duration time.Duration) ([]float64, error) {
	runtime.GC()
	rates := make([]float64, manyAssociations)
	return rates, withCrowd(func(c *crowd) error {
		delivered := make([]counter, manyAssociations)
		// Early starters would otherwise keep this goroutine from starting the rest.
		gate := make(chan struct{})
		for i := range delivered {
			c.start(i,
				func(conn io.ReadWriter) error { <-gate; return medium.flood(conn) },
				func(conn io.ReadWriter) error { return discard(conn, medium.size, &delivered[i]) })
		}
		close(gate)

		var times [2]time.Time
		var bytes [2][manyAssociations]int64
		for reading := range times {
			select {
			case err := <-c.results:
				return err
			case <-time.After(duration):
			}
			times[reading] = time.Now()
			for i := range delivered {
				bytes[reading][i] = delivered[i].Load()
			}
		}
		for i := range rates {
			rates[i] = float64(bytes[1][i]-bytes[0][i]) / 1e6 / times[1].Sub(times[0]).Seconds()
		}
		slices.Sort(rates)
		return nil
	})
}
