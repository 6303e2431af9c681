//go:build !linux

package tunstack

import (
	"fmt"
	"runtime"

	"github.com/netsctp/netsctp/internal/linkstack"
)

func openLink(Device) (linkstack.Link, error) {
	return linkstack.Link{}, fmt.Errorf("%w: it needs Linux, and this is %s", ErrNoTUN, runtime.GOOS)
}

func watchDevices([]Device, func(int, bool), func(string, bool)) (stop func(), err error) {
	return nil, ErrNoTUN
}
