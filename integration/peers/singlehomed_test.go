//go:build linux

package peers

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

func TestLinuxSingleHomed(t *testing.T)     { testLinuxSingleHomed(t, onTUN) }
func TestHostLinuxSingleHomed(t *testing.T) { testLinuxSingleHomed(t, onHost) }

func testLinuxSingleHomed(t *testing.T, attach attachment) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	l := newSingleHomedLab(t, attach)
	var running sync.WaitGroup
	running.Go(func() { t.Run("SecondLink", func(t *testing.T) { testSecondLink(t, l) }) })
	running.Go(func() { t.Run("NAT", func(t *testing.T) { testNAT(t, l) }) })
	running.Wait()
}

// traffic is the directions in which messages go.
type traffic []cable.Direction

var (
	bothSend  = traffic(directions)
	weSend    = traffic{cable.ToPeer}
	peerSends = traffic{cable.FromPeer}
)

// A fault picks the packets that are lost.
type fault func(cable.Packet) bool

func loseNothing(cable.Packet) bool    { return false }
func loseEverything(cable.Packet) bool { return true }

// loseAddr loses the packets from and to an address.
func loseAddr(addr netip.Addr) fault {
	return func(p cable.Packet) bool {
		source, destination := p.Addrs()
		return source == addr || destination == addr
	}
}

// A faultSuite runs calls that spend their time waiting for timers. It runs several
// at once, where t.Parallel would allow only one for each processor.
type faultSuite struct {
	lab     *lab
	slots   chan struct{}
	running sync.WaitGroup
}

func newFaultSuite(l *lab) *faultSuite {
	// With many more, they queue for Linux's one processor, and its timeouts grow.
	const callsAtOnce = 12
	return &faultSuite{lab: l, slots: make(chan struct{}, callsAtOnce)}
}

func (s *faultSuite) start(t *testing.T, name string, r role, f foreign.Family, run func(*testing.T, *call)) {
	s.slots <- struct{}{}
	s.running.Go(func() {
		defer func() { <-s.slots }()
		t.Run(name, func(t *testing.T) {
			c := s.lab.newCall(t, r, f)
			// This is Linux's usual least timeout, and shortens only the first. Our
			// timers keep their defaults, since short ones would hide a late reaction.
			c.options.RTO = time.Second
			defer c.logStatusIfFailed(t)
			run(t, c)
		})
	})
}

func (s *faultSuite) wait() { s.running.Wait() }

// logStatusIfFailed tells which paths we were using, and whether our end had given up.
func (c *call) logStatusIfFailed(t *testing.T) {
	if t.Failed() && c.conn != nil {
		t.Logf("our end: %+v", c.conn.Status())
	}
}

// queueTransfer has each sender write about 200 packets' worth, which its buffer holds.
func (c *call) queueTransfer(t *testing.T, senders traffic) {
	t.Helper()
	sizes := randomSizes(100, 4000)
	var writes []func() error
	if slices.Contains(senders, cable.ToPeer) {
		ours := c.peerLedger.spread(sizes)
		writes = append(writes, func() error { return c.write(ours...) })
	}
	if slices.Contains(senders, cable.FromPeer) {
		theirs := c.ourLedger.spread(sizes)
		writes = append(writes, func() error { return c.peer.Send(theirs...) })
	}
	must(t, together(writes...))
}

// awaitRecovery receives all that is due, and logs how long that took.
func (c *call) awaitRecovery(t *testing.T) {
	t.Helper()
	start := time.Now()
	c.receiveAll(t)
	t.Logf("everything arrived after %v", time.Since(start).Round(10*time.Millisecond))
}

// failInMidTransfer queues messages, and returns once one fault has given way to
// another. By then each sender has got only a part of its messages through.
func (c *call) failInMidTransfer(t *testing.T, senders traffic, before, after fault) {
	t.Helper()
	const packetsBefore = 40
	var carried atomic.Int32
	hasFailed := func() bool { return carried.Load() == packetsBefore }
	c.flow().DropIf(func(p cable.Packet) bool {
		if hasFailed() {
			return after(p)
		}
		isLost := before(p)
		if !isLost && p.Has(cable.Data) {
			carried.Add(1)
		}
		return isLost
	})
	c.queueTransfer(t, senders)
	waitFor(t, "the transfer to get under way", hasFailed)
}
