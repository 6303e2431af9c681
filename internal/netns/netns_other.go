//go:build !linux

package netns

import (
	"fmt"
	"os/exec"
	"runtime"
)

var errNotLinux = fmt.Errorf("%w: %s has none", ErrUnavailable, runtime.GOOS)

// Start fails with [ErrUnavailable]: only Linux has network namespaces.
func Start(func() *exec.Cmd) (*exec.Cmd, error) { return nil, errNotLinux }

// Prepare fails with [ErrUnavailable]: only Linux has network namespaces.
func Prepare() error { return errNotLinux }
