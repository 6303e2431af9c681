//go:build !linux

package sctphost

import (
	"errors"
	"fmt"
	"runtime"
)

func open(Options) (*Stack, error) {
	return nil, fmt.Errorf("%w: the host's addresses can be used only on Linux, not on %s", errors.ErrUnsupported, runtime.GOOS)
}
