package sctptest

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/netsctp/netsctp/internal/simnet"
)

// Conditions is what a link does to packets, in each direction on its own. The
// zero value delivers every packet at once, so a transfer takes no virtual time.
type Conditions struct {
	// Delay is the time that a packet takes one way.
	Delay time.Duration
	// BitsPerSecond is the link's rate, which counts whole IP packets. Zero is no limit.
	BitsPerSecond int
	// QueueBytes is how much may wait for a link that has a rate. A packet that does
	// not fit is lost. It is at least 1500, the size of the largest packet. The default
	// is what the link carries in a round trip, or ten such packets if that is more.
	QueueBytes int
	// Loss is the probability that a packet is lost, from 0 to 1.
	Loss float64
}

func (c Conditions) validate() error {
	switch {
	case c.Delay < 0:
		return fmt.Errorf("a Delay of %v is negative", c.Delay)
	case c.BitsPerSecond != 0 && c.BitsPerSecond < 8:
		return fmt.Errorf("a BitsPerSecond of %d is less than a byte a second", c.BitsPerSecond)
	case c.QueueBytes != 0 && c.BitsPerSecond == 0:
		return errors.New("QueueBytes needs BitsPerSecond, since nothing waits for a link without a rate")
	case c.QueueBytes != 0 && c.QueueBytes < simnet.MTU:
		return fmt.Errorf("a QueueBytes of %d has no room for a packet of %d bytes", c.QueueBytes, simnet.MTU)
	case c.Loss < 0 || c.Loss > 1 || math.IsNaN(c.Loss):
		return fmt.Errorf("a Loss of %v is not a probability from 0 to 1", c.Loss)
	}
	return nil
}

func (c Conditions) onWire(seed uint64) simnet.Conditions {
	const shortestQueue = 10 * simnet.MTU
	bandwidth := c.BitsPerSecond / 8
	roundTrip := int(float64(bandwidth) * 2 * c.Delay.Seconds())
	return simnet.Conditions{
		Seed: seed, Delay: c.Delay, Loss: c.Loss,
		Bandwidth: bandwidth, QueueLimit: cmp.Or(c.QueueBytes, max(roundTrip, shortestQueue)),
	}
}
