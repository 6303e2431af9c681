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
