package main

import (
	"errors"
	"time"
)

// tail loses the last packet of a burst on a connection that has been in use,
// and returns the milliseconds from the write to the delivery.
func tail(s settings) ([]float64, error) {
	const (
		size       = 1000 // one message to a packet
		markerSize = 32
		warmUps    = 20
	)
	n, seeds := s.newNetwork(), newDice(s.seed)
	l, err := addLink(n, s.path, seeds)
	if err != nil {
		return nil, err
	}
	f, err := openFlow(n, s.contenders[0])
	if err != nil {
		return nil, err
	}
	burst := func() (time.Duration, error) {
		// Long enough for any delayed acknowledgement.
		time.Sleep(250*time.Millisecond + time.Duration(seeds.Int64N(int64(250*time.Millisecond))))
		start := time.Now()
		for range s.burst {
			if err := f.write(size); err != nil {
				return 0, err
			}
		}
		p, err := f.drain()
		return p.lastRead.Sub(start), err
	}
	for range warmUps {
		if _, err := burst(); err != nil {
			return nil, err
		}
	}
	lost := loseOnce(l.ToServer, payloadAt(f.written+int64(s.burst)*size-markerSize, markerSize))
	took, err := burst()
	if !lost.Load() {
		err = errors.Join(err, errors.New("the last packet was not lost"))
	}
	return []float64{milliseconds(took)}, err
}

// failover cuts the first of two links under a steady trickle of messages, and
// returns the reader's longest pause in milliseconds.
func failover(s settings) ([]float64, error) {
	const (
		size     = 100
		interval = time.Second / 200
	)
	n, seeds := s.newNetwork(), newDice(s.seed)
	primary, err := addLink(n, s.path, seeds)
	if err != nil {
		return nil, err
	}
	if _, err := addLink(n, s.path, seeds); err != nil {
		return nil, err
	}
	f, err := openFlow(n, s.contenders[0])
	if err != nil {
		return nil, err
	}
	time.AfterFunc(s.from+time.Duration(seeds.Int64N(int64(time.Second))), primary.Cut)
	for range s.until / interval {
		if err := f.write(size); err != nil {
			return nil, err
		}
		time.Sleep(interval)
	}
	p, err := f.drain()
	return []float64{milliseconds(p.longestPause)}, err
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
