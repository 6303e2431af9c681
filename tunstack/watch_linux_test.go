package tunstack_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/tunstack"
)

type change struct {
	device string
	up     bool
}

// changes are the calls of DeviceChanged, each of which holds up the stack's
// watcher until the test lets it go.
type changes struct {
	t        *testing.T
	reported chan change
	released chan struct{}
}

func watchChanges(t *testing.T, config *tunstack.Config) changes {
	c := changes{t, make(chan change, 16), make(chan struct{})}
	config.DeviceChanged = func(device string, up bool) {
		c.reported <- change{device, up}
		select {
		case <-c.released:
		case <-t.Context().Done():
		}
	}
	return c
}

// during waits for a change, and runs meanwhile while the watcher is held up.
func (c changes) during(device string, up bool, meanwhile func()) {
	c.t.Helper()
	want := change{device, up}
	select {
	case got := <-c.reported:
		if got != want {
			c.t.Fatalf("reported %+v, want %+v", got, want)
		}
	case <-time.After(patience):
		c.t.Fatalf("%+v was not reported", want)
	}
	meanwhile()
	c.released <- struct{}{}
}

func (c changes) want(device string, up bool) {
	c.t.Helper()
	c.during(device, up, func() {})
}
