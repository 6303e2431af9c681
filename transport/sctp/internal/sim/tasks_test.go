package sim

import (
	"iter"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// tasks stand for the goroutines of the hosts. They are coroutines, so only one
// runs at a time, and the world alone decides which.
type tasks struct {
	mayBlock bool // or else actions are plain calls, which is faster
	runnable []func()
	running  *task
	idle     []*task
}

type task struct {
	action func() // nil once it has returned
	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	stop   func()
}

// soon runs an action within this step, after the caller has returned or blocked.
func (w *world) soon(action func()) { w.tasks.runnable = append(w.tasks.runnable, action) }

// startWithin is soon for a goroutine that may have to wait for a processor.
func (w *world) startWithin(lag time.Duration, action func()) {
	if lag == 0 {
		w.soon(action)
	} else {
		w.schedule(&alarm{action: action, ofHost: true}, w.upTo(lag))
	}
}

// step runs an action and all that it makes runnable, and then checks both ends.
func (w *world) step(action func()) {
	w.start(action)
	for i := 0; i < len(w.tasks.runnable); i++ { //nolint:intrange // it grows meanwhile
		if i > 1e6 {
			w.failf("a step does not end\n%v\n%v", w.client, w.server)
		}
		w.start(w.tasks.runnable[i])
	}
	w.tasks.runnable = w.tasks.runnable[:0]
	w.client.audit()
	w.server.audit()
}

// start returns when the action has returned or blocked.
func (w *world) start(action func()) {
	ts := &w.tasks
	if !ts.mayBlock {
		action()
		return
	}
	if len(ts.idle) == 0 {
		ts.idle = append(ts.idle, w.newTask())
	}
	t := ts.idle[len(ts.idle)-1]
	ts.idle, t.action = ts.idle[:len(ts.idle)-1], action
	ts.switchTo(t)
}

func (w *world) newTask() *task {
	t := new(task)
	t.resume, t.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer w.namePanic()
		t.yield = yield
		for more := true; more; more = yield(struct{}{}) {
			t.action()
			t.action = nil
		}
	})
	return t
}

func (ts *tasks) switchTo(t *task) {
	caller := ts.running
	ts.running = t
	t.resume()
	ts.running = caller
	if t.action == nil {
		ts.idle = append(ts.idle, t)
	}
}

// sleepUntil blocks the running task.
func (w *world) sleepUntil(at mono.Time) {
	t := w.tasks.running
	w.schedule(&alarm{action: func() { w.tasks.switchTo(t) }, ofHost: true}, at.Sub(w.now))
	t.yield(struct{}{})
}

func (ts *tasks) stop() {
	for _, t := range ts.idle {
		t.stop()
	}
}
