package core

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// way is the queue and the workers of one way out, so that a way that is slow or
// stuck delays only its own packets.
//
// Associations wait in its queue with no more filled than their outboxes hold, so their
// own buffers bound what waits, and the queue need drop nothing.
type way struct {
	table *wayTable
	key   carrier.Way
	refs  int    // guarded by wayTable.mu
	work  func() // made once, since a go statement with arguments allocates

	pace pace
	// stalled says that a send is overdue, and that the way has taken no packet since.
	stalled atomic.Bool
	// suspected asks the next send to give a sign of life. Counting them all would have
	// every processor write here.
	suspected   atomic.Bool
	signsOfLife atomic.Uint32
	// crowded says that jobs wait for a worker.
	crowded atomic.Bool

	// mu may be taken under an association's lock, and no lock is taken under it.
	mu       sync.Mutex
	workers  int
	starting int // workers that have not taken their first job
	jobs     []job
	nextJob  int
	backlog  backlog
}

// job is the transmitter's role of an association, or if that is nil the backlog.
type job struct {
	association *Association
	generation  uint32
}

// moved notes that the way has taken a packet. Mostly it writes nothing, since every
// processor reads these.
func (w *way) moved() {
	if w.stalled.Load() {
		w.stalled.Store(false)
	}
	if w.suspected.Load() {
		w.suspected.Store(false)
		w.signsOfLife.Add(1)
	}
}

func (w *way) queue(j job) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.queueLocked(j)
}

func (w *way) queueLocked(j job) {
	if w.nextJob > len(w.jobs)/2 {
		waiting := copy(w.jobs, w.jobs[w.nextJob:])
		clear(w.jobs[waiting:])
		w.jobs, w.nextJob = w.jobs[:waiting], 0
	}
	if j.association == nil {
		w.jobs = slices.Insert(w.jobs, w.nextJob, j) // a reply cannot wait for a round of turns
	} else {
		w.jobs = append(w.jobs, j)
	}
	if w.workers == w.table.maxWorkers {
		w.crowded.Store(true)
		return
	}
	w.workers++
	w.starting++
	w.table.runtime.Go(w.work)
}

// run is a worker. It ends when no job is left, so an idle way has no goroutine.
func (w *way) run() {
	for j, ok := w.takeJob(true); ok; j, ok = w.takeJob(false) {
		if j.association == nil {
			w.drain()
		} else {
			j.association.work(w, j.generation)
		}
		if w.crowded.Load() {
			runtime.Gosched() // for the readers and writers that it has woken
		}
	}
}

func (w *way) takeJob(first bool) (j job, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if first {
		w.starting--
	}
	// A job for which a worker is starting is left to that one, on another processor.
	spare := len(w.jobs) - w.nextJob - w.starting
	if spare <= 0 {
		w.workers--
		return j, false
	}
	j, w.jobs[w.nextJob] = w.jobs[w.nextJob], job{}
	w.nextJob++
	if spare == 1 && w.crowded.Load() {
		w.crowded.Store(false)
	}
	return j, true
}
