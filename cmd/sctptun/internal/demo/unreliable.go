package demo

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/netsctp/netsctp/transport/sctp"
)

const (
	// These follow the workload's streams.
	reliableStream, unreliableStream = 4, 5

	seriesLen = 500
	// seriesSize takes three packets, so a loss leaves parts of a message behind.
	seriesSize = 4000
)

// unreliable sends the same series on two streams, while packets are lost.
func (d *demo) unreliable(context.Context) error {
	d.say("", fmt.Sprintf("A reliable and an unreliable stream, while the server loses %d%% of its packets:", lossPercent))
	loss := startLoss(d.network.server.Netstack())
	defer loss.stopped.Store(true)

	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() {
		if err := d.sendSeries(); err != nil {
			d.fail(err)
		}
	})
	reliable, unreliable := series{}, series{maySkip: true}
	if err := d.receiveSeries(map[uint16]*series{reliableStream: &reliable, unreliableStream: &unreliable}); err != nil {
		d.fail(err)
		return err
	}
	const row = "  %6v  %-10v  %4v  %8v  %7v"
	d.say(
		fmt.Sprintf("  dropped %d packets, under messages of %d bytes", loss.dropped.Load(), seriesSize),
		fmt.Sprintf(row, "stream", "policy", "sent", "verified", "skipped"),
		fmt.Sprintf(row, reliableStream, "reliable", seriesLen, reliable.verified, reliable.skipped()),
		fmt.Sprintf(row, unreliableStream, "unreliable", seriesLen, unreliable.verified, unreliable.skipped()),
		"",
		"The reliable stream is complete. The other delivered only whole messages, in order.")
	return nil
}

func (d *demo) sendSeries() error {
	for number := range seriesLen {
		for _, stream := range []uint16{reliableStream, unreliableStream} {
			info := sctp.SendInfo{Stream: stream}
			if stream == unreliableStream && number == seriesLen-1 {
				// The last one tells the server that the series is over.
				info.Reliability = sctp.MaxRetransmits(math.MaxUint16)
			}
			if _, err := d.client.WriteMsg(seriesMessage(number), info); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *demo) receiveSeries(byStream map[uint16]*series) error {
	for open := len(byStream); open > 0; {
		message, info, err := d.server.ReadWholeMsg(seriesSize)
		if err != nil {
			return err
		}
		s := byStream[info.Stream]
		if s == nil {
			return fmt.Errorf("a message on stream %d was never sent", info.Stream)
		}
		if err := s.verify(message, int(info.Seq)); err != nil {
			return fmt.Errorf("a message on stream %d %w", info.Stream, err)
		}
		if s.next == seriesLen {
			open--
		}
	}
	return nil
}

func seriesMessage(number int) []byte {
	var seed [32]byte
	binary.BigEndian.PutUint32(seed[:], uint32(number))
	message := make([]byte, seriesSize)
	_, _ = rand.NewChaCha8(seed).Read(message) // It never fails.
	return message
}

// series checks the messages of one ordered stream by their sequence numbers.
type series struct {
	maySkip        bool
	next, verified int
}

func (s *series) skipped() int { return s.next - s.verified }

func (s *series) verify(message []byte, seq int) error {
	switch {
	case !bytes.Equal(message, seriesMessage(seq)):
		return errors.New("is corrupt or incomplete")
	case seq < s.next:
		return errors.New("arrived twice or out of order")
	case seq > s.next && !s.maySkip:
		return errors.New("follows a gap")
	}
	s.next = seq + 1
	s.verified++
	return nil
}
