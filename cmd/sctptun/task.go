package main

import "context"

// task is a goroutine that may never end, since stdin and stdout can block for
// ever. err is valid once done is closed.
type task struct {
	done chan struct{}
	err  error
}

func startTask(work func() error) *task {
	t := &task{done: make(chan struct{})}
	go func() {
		t.err = work()
		close(t.done)
	}()
	return t
}

func (t *task) await(ctx context.Context) {
	select {
	case <-t.done:
	case <-ctx.Done():
	}
}
