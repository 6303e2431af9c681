//go:build !linux

package tunstack

import (
	"fmt"
	"runtime"

	"github.com/netsctp/netsctp/internal/linkstack"
)

// host has nothing to open here, where every device is refused.
type host struct{}

func openHost() (host, error) { return host{}, nil }

func (host) close() {}

func (host) openLink(Device) (linkstack.Link, error) {
	return linkstack.Link{}, fmt.Errorf("%w: it needs Linux, and this is %s", ErrNoTUN, runtime.GOOS)
}

func (host) watchDevices([]Device, func(int, bool), func(string, bool)) (stop func(), err error) {
	return nil, ErrNoTUN
}
