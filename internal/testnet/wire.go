package testnet

import (
	"math/rand/v2"
	"slices"
	"sort"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// Conditions describes what a [Wire] does to packets. The zero value delivers
// each at once.
type Conditions struct {
	// Seed fixes the sequence of faults. Which packets meet them still depends
	// on how goroutines are scheduled.
	Seed  uint64
	Delay time.Duration
	// These are probabilities. A reordered packet takes up to twice Delay, and
	// a corrupted one has one bit flipped after its IP header.
	Loss, Duplication, Reordering, Corruption float64
	// Bandwidth is in bytes per second. QueueLimit is how many bytes may wait
	// for it; packets beyond that are dropped. Zero is no limit.
	Bandwidth, QueueLimit int
	// MTU, unless zero, drops larger packets. Nobody is told, unless ReportTooBig
	// has ICMP do so.
	MTU          int
	ReportTooBig bool
	// DropFragments drops IP fragments, as many firewalls do.
	DropFragments bool
	// ViewSize, unless zero, hands packets to the receiver in views of that size.
	ViewSize int
}

// Wire is one direction of a simulated link.
type Wire struct {
	receiver *wireEnd
	id       uint64
	wake     chan struct{}
	stopping chan struct{}
	running  sync.WaitGroup

	mu         sync.Mutex
	conditions Conditions
	random     *rand.Rand
	cut        bool
	resumed    chan struct{} // nil unless stalled
	filter     func(Packet) bool
	translate  func(*Packet)
	captures   []*Capture
	busyUntil  time.Time
	inFlight   []arrival // by time
}

type arrival struct {
	at    time.Time
	views [][]byte
}

func newWire(receiver *wireEnd, id int) *Wire {
	w := &Wire{receiver: receiver, id: uint64(id), wake: make(chan struct{}, 1), stopping: make(chan struct{})}
	w.SetConditions(Conditions{})
	w.running.Go(w.deliver)
	return w
}

func (w *Wire) stop() {
	w.Cut()
	close(w.stopping)
	w.running.Wait()
}

func (w *Wire) locked(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

// SetConditions applies to the packets sent from now on.
func (w *Wire) SetConditions(c Conditions) {
	w.locked(func() { w.conditions, w.random = c, rand.New(rand.NewPCG(c.Seed, w.id)) })
}

// Cut drops the packets sent from now on. Those on their way still arrive.
func (w *Wire) Cut() { w.locked(func() { w.cut = true }) }

// Restore undoes Cut.
func (w *Wire) Restore() { w.locked(func() { w.cut = false }) }

// Stall makes the sender's writes to the link block until Resume.
func (w *Wire) Stall() { w.locked(func() { w.resumed = make(chan struct{}) }) }

// Resume undoes Stall.
func (w *Wire) Resume() {
	w.locked(func() {
		if w.resumed != nil {
			close(w.resumed)
			w.resumed = nil
		}
	})
}

// Filter drops the SCTP packets for which pass returns false; nil passes all.
// Calls of pass do not overlap, and must not use the wire.
func (w *Wire) Filter(pass func(Packet) bool) { w.locked(func() { w.filter = pass }) }

// Translate changes the SCTP packets that have passed Capture and Filter, as a
// NAT does.
func (w *Wire) Translate(change func(*Packet)) { w.locked(func() { w.translate = change }) }

// Capture records the SCTP packets sent from now on, whatever becomes of them.
func (w *Wire) Capture() *Capture {
	c := new(Capture)
	w.locked(func() { w.captures = append(w.captures, c) })
	return c
}

// Inject hands IP packets to the receiver at once, on the caller's goroutine,
// whatever the state of the wire.
func (w *Wire) Inject(packets ...[]byte) {
	for _, ip := range packets {
		w.receiver.receive([][]byte{ip})
	}
}

func (w *Wire) send(ip []byte) {
	if report := w.carry(ip); report != nil {
		w.receiver.out.send(report)
	}
}

// carry returns the ICMP error that the packet earns, if any.
func (w *Wire) carry(ip []byte) (report []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.resumed != nil {
		resumed := w.resumed
		w.mu.Unlock()
		<-resumed
		w.mu.Lock()
	}
	c := w.conditions
	tooBig := c.MTU != 0 && len(ip) > c.MTU
	switch {
	case !w.inspectLocked(ip) || w.cut || (c.DropFragments && isFragment(ip)):
		return nil
	case tooBig && c.ReportTooBig:
		return TooBig(c.MTU).About(ip)
	case tooBig:
		return nil
	}
	ip = w.translateLocked(ip)
	departure, queued := w.enqueueLocked(len(ip))
	if !queued || w.chanceLocked(c.Loss) {
		return nil
	}
	w.launchLocked(departure, ip)
	if w.chanceLocked(c.Duplication) {
		w.launchLocked(departure, ip)
	}
	return nil
}

func (w *Wire) translateLocked(ip []byte) []byte {
	if w.translate == nil {
		return ip
	}
	p, isSCTP := Parse(ip)
	if !isSCTP {
		return ip
	}
	w.translate(&p)
	return p.IP()
}

func (w *Wire) chanceLocked(probability float64) bool { return w.random.Float64() < probability }

func (w *Wire) inspectLocked(ip []byte) (pass bool) {
	if w.filter == nil && len(w.captures) == 0 {
		return true
	}
	p, isSCTP := Parse(ip)
	if !isSCTP {
		return true
	}
	for _, c := range w.captures {
		c.add(p)
	}
	return w.filter == nil || w.filter(p)
}

// enqueueLocked returns when the packet's last bit leaves.
func (w *Wire) enqueueLocked(size int) (departure time.Time, queued bool) {
	c, now := w.conditions, time.Now()
	if c.Bandwidth == 0 {
		return now, true
	}
	timeFor := func(bytes int) time.Duration {
		return time.Duration(int64(bytes) * int64(time.Second) / int64(c.Bandwidth))
	}
	busy := max(w.busyUntil.Sub(now), 0) + timeFor(size)
	if c.QueueLimit != 0 && busy > timeFor(c.QueueLimit) {
		return now, false
	}
	w.busyUntil = now.Add(busy)
	return w.busyUntil, true
}

func (w *Wire) launchLocked(departure time.Time, ip []byte) {
	c := w.conditions
	a := arrival{at: departure.Add(c.Delay)}
	if w.chanceLocked(c.Reordering) {
		a.at = a.at.Add(time.Duration(w.random.Float64() * float64(c.Delay)))
	}
	if w.chanceLocked(c.Corruption) {
		ip = slices.Clone(ip)
		payload := ipHeader(ip).Payload()
		payload[w.random.IntN(len(payload))] ^= 1 << w.random.IntN(8)
	}
	if a.views = [][]byte{ip}; c.ViewSize != 0 {
		a.views = slices.Collect(slices.Chunk(ip, c.ViewSize))
	}
	place := sort.Search(len(w.inFlight), func(i int) bool { return w.inFlight[i].at.After(a.at) })
	w.inFlight = slices.Insert(w.inFlight, place, a)
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *Wire) deliver() {
	for {
		views, next := w.takeDue()
		if views != nil {
			w.receiver.receive(views)
			continue
		}
		select {
		case <-next:
		case <-w.wake:
		case <-w.stopping:
			return
		}
	}
}

// takeDue returns a packet that has arrived, or else a channel that says when
// one will have.
func (w *Wire) takeDue() (views [][]byte, next <-chan time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.inFlight) == 0 {
		return nil, nil
	}
	first := w.inFlight[0]
	if left := time.Until(first.at); left > 0 {
		return nil, time.After(left)
	}
	w.inFlight[0], w.inFlight = arrival{}, w.inFlight[1:]
	return first.views, nil
}

// wireEnd is a link/channel endpoint that writes to a Wire, not to its queue.
type wireEnd struct {
	*channel.Endpoint
	out  *Wire
	send func(ip []byte)
}

func newWireEnd() *wireEnd {
	e := &wireEnd{Endpoint: channel.New(0, MTU, "")}
	// Real links set these too, and must not let a wrong checksum in.
	e.LinkEPCapabilities = stack.CapabilityRXChecksumOffload | stack.CapabilityTXChecksumOffload
	return e
}

func (e *wireEnd) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	for _, pkt := range packets.AsSlice() {
		e.send(slices.Concat(pkt.AsSlices()...))
	}
	return packets.Len(), nil
}

func (e *wireEnd) receive(views [][]byte) {
	var payload buffer.Buffer
	for _, view := range views {
		// Append would fill up the last view.
		part := buffer.MakeWithData(view)
		payload.Merge(&part)
	}
	family := IPv4
	if header.IPVersion(views[0]) == header.IPv6Version {
		family = IPv6
	}
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: payload})
	defer pkt.DecRef()
	e.InjectInbound(family.Protocol(), pkt)
}
