package simnet

import (
	"io"
	"math/rand/v2"
	"slices"
	"sort"
	"sync"
	"time"
)

// Conditions describes what a [Wire] does to packets. The zero value delivers
// each at once.
type Conditions struct {
	// Seed fixes the sequence of faults. Which packets meet them still depends
	// on how goroutines are scheduled.
	Seed  uint64
	Delay time.Duration
	// Jitter is how late the receiver may wake for a packet. It then takes all
	// that are due, so nothing is reordered.
	Jitter time.Duration
	// These are probabilities. A reordered packet takes up to twice Delay, and
	// a corrupted one has one bit flipped after its IP header.
	Loss, Duplication, Reordering, Corruption float64
	// Bandwidth is in bytes per second. QueueLimit is how many bytes may wait
	// for it; packets beyond that are dropped. Zero is no limit.
	Bandwidth, QueueLimit int
	// MTU, unless zero, drops larger packets. Nobody is told, unless ReportTooBig
	// has ICMP do so on the way back.
	MTU          int
	ReportTooBig bool
	// DropFragments drops IP fragments, as many firewalls do.
	DropFragments bool
	// ViewSize, unless zero, hands packets to an [Endpoint] in views of that size.
	ViewSize int
}

// Wire is one direction of a link. It has one reader, and no goroutine: a
// packet's fate and its time of arrival are decided as it is written.
type Wire struct {
	id   uint64
	back *Wire
	wake chan struct{}

	mu          sync.Mutex
	conditions  Conditions
	random      *rand.Rand
	cut, closed bool
	resumed     chan struct{} // nil unless stalled
	filter      func(ip []byte) bool
	translate   func(ip []byte) []byte
	busyUntil   time.Time
	overflows   int
	inFlight    []arrival // by time
}

type arrival struct {
	at       time.Time
	ip       []byte
	viewSize int
}

func newWires(number int) (there, back *Wire) {
	there, back = newWire(2*number), newWire(2*number+1)
	there.back, back.back = back, there
	return there, back
}

func newWire(id int) *Wire {
	w := &Wire{id: uint64(id), wake: make(chan struct{}, 1)}
	w.SetConditions(Conditions{})
	return w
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

// Filter shows pass every packet, even on a wire that is cut, and drops those for
// which it returns false. Calls of pass do not overlap, and must not use the wire.
func (w *Wire) Filter(pass func(ip []byte) bool) { w.locked(func() { w.filter = pass }) }

// Translate replaces each packet that is about to be queued with what change
// returns, and drops it if that is nil. The rules of Filter's pass apply.
func (w *Wire) Translate(change func(ip []byte) []byte) { w.locked(func() { w.translate = change }) }

// Queue returns how long a packet would wait now, and how many have found no room.
func (w *Wire) Queue() (wait time.Duration, overflows int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return max(time.Until(w.busyUntil), 0), w.overflows
}

// Write sends a copy of one packet. It never fails.
func (w *Wire) Write(ip []byte) (int, error) {
	w.send(slices.Clone(ip))
	return len(ip), nil
}

// Read waits for one packet. After Close it returns those that have arrived, and
// then [io.EOF].
func (w *Wire) Read(b []byte) (int, error) {
	a, open := w.receive()
	if !open {
		return 0, io.EOF
	}
	return copy(b, a.ip), nil
}

// Close cuts the wire for good, and ends the reads and writes that wait.
func (w *Wire) Close() {
	w.locked(func() { w.closed = true })
	w.Resume()
	w.wakeReader()
}

func (w *Wire) send(ip []byte) {
	if report := w.carry(ip); report != nil {
		w.back.send(report)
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
	case w.filter != nil && !w.filter(ip), w.cut, w.closed, c.DropFragments && IsFragment(ip):
		return nil
	case tooBig && c.ReportTooBig:
		return TooBig(c.MTU).About(ip)
	case tooBig:
		return nil
	case w.translate != nil:
		ip = w.translate(ip)
	}
	if ip == nil {
		return nil
	}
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

func (w *Wire) chanceLocked(probability float64) bool { return w.random.Float64() < probability }

// enqueueLocked returns when the packet's last bit leaves.
func (w *Wire) enqueueLocked(size int) (departure time.Time, queued bool) {
	c, now := w.conditions, time.Now()
	if c.Bandwidth == 0 {
		return now, true
	}
	nanosecondsFor := func(bytes int) float64 { return float64(bytes) * 1e9 / float64(c.Bandwidth) }
	busy := max(w.busyUntil.Sub(now), 0) + time.Duration(nanosecondsFor(size))
	if c.QueueLimit != 0 && float64(busy) > nanosecondsFor(c.QueueLimit) {
		w.overflows++
		return now, false
	}
	w.busyUntil = now.Add(busy)
	return w.busyUntil, true
}

func (w *Wire) launchLocked(departure time.Time, ip []byte) {
	c := w.conditions
	a := arrival{at: departure.Add(c.Delay), ip: ip, viewSize: c.ViewSize}
	if w.chanceLocked(c.Reordering) {
		a.at = a.at.Add(time.Duration(w.random.Float64() * float64(c.Delay)))
	}
	if w.chanceLocked(c.Corruption) {
		a.ip = slices.Clone(ip)
		payload := IPHeader(a.ip).Payload()
		payload[w.random.IntN(len(payload))] ^= 1 << w.random.IntN(8)
	}
	place := sort.Search(len(w.inFlight), func(i int) bool { return w.inFlight[i].at.After(a.at) })
	w.inFlight = slices.Insert(w.inFlight, place, a)
	if place == 0 {
		w.wakeReader()
	}
}

func (w *Wire) wakeReader() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// receive waits for the next arrival, or for Close.
func (w *Wire) receive() (a arrival, open bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for {
		var due <-chan time.Time
		if len(w.inFlight) > 0 {
			left := time.Until(w.inFlight[0].at)
			if left <= 0 {
				a, w.inFlight[0], w.inFlight = w.inFlight[0], arrival{}, w.inFlight[1:]
				return a, true
			}
			if jitter := w.conditions.Jitter; jitter > 0 {
				left += time.Duration(w.random.Int64N(int64(jitter)))
			}
			due = time.After(left)
		}
		if w.closed {
			return arrival{}, false
		}
		w.mu.Unlock()
		select {
		case <-due:
		case <-w.wake:
		}
		w.mu.Lock()
	}
}
