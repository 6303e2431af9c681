package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"
)

var (
	errInterrupted = errors.New("interrupted")
	errAborted     = errors.New("aborted by a second interrupt; data may not have been delivered")
)

const (
	// hintDelay keeps a shutdown that ends promptly silent.
	hintDelay = 500 * time.Millisecond
	// repeatWindow makes one of the two SIGTERMs that timeout(1) sends, to the
	// process and then to its group.
	repeatWindow = 100 * time.Millisecond
)

// watchInterrupts has the first SIGINT or SIGTERM end p.stop, and the second
// p.abort.
func (p *process) watchInterrupts() {
	var stopWith context.CancelCauseFunc
	p.abort, p.abortWith = context.WithCancelCause(context.Background())
	p.stop, stopWith = context.WithCancelCause(p.abort)

	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		first := time.Now()
		stopWith(errInterrupted)
		hint := time.AfterFunc(hintDelay, func() { p.log.Print("shutting down; interrupt again to abort") })
		for sig := range signals {
			if sig != syscall.SIGTERM || time.Since(first) > repeatWindow {
				break
			}
		}
		hint.Stop()
		// Should even the abort hang, a third signal kills.
		signal.Stop(signals)
		p.abortWith(errAborted)
	}()
}
