package main

import (
	"errors"
	"fmt"
	"net"
	"time"
)

const (
	// acceptPause gives a shortage, such as one of descriptors, time to pass.
	acceptPause = 100 * time.Millisecond
	// noticeInterval keeps a lasting overload from flooding the log.
	noticeInterval = time.Minute
)

// admission accepts connections while there is a place for them. The others
// wait in the listener's backlog.
type admission struct {
	*process
	listener net.Listener
	places   chan struct{}
	noticed  map[string]time.Time
}

func newAdmission(p *process, ln net.Listener, places int) *admission {
	return &admission{process: p, listener: ln, places: make(chan struct{}, places), noticed: map[string]time.Time{}}
}

// next waits for a place and a connection, which must leave in the end. It
// returns nil once the process is stopping.
func (a *admission) next() net.Conn {
	if len(a.places) == cap(a.places) {
		a.notice(fmt.Sprintf("--max-connections %d is reached; further connections wait", cap(a.places)))
	}
	select {
	case a.places <- struct{}{}:
	case <-a.stop.Done():
	}
	for a.stop.Err() == nil {
		caller, err := a.listener.Accept()
		switch {
		case err == nil:
			return caller
		case a.stop.Err() != nil:
		case errors.Is(err, net.ErrClosed): // The stack has gone, and its associations with it.
			a.abortWith(a.acceptFailure(err))
		default:
			a.notice(oneLine(withRemedy(fmt.Errorf("accept: %w", bare(err)), shortageRemedy(err))))
			time.Sleep(acceptPause)
		}
	}
	return nil
}

func (a *admission) leave() { <-a.places }

func (a *admission) notice(line string) {
	if last, ok := a.noticed[line]; !ok || time.Since(last) >= noticeInterval {
		a.noticed[line] = time.Now()
		a.log.Print(line)
	}
}
