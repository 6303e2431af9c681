//go:build !linux

package devices

import (
	"context"
	"fmt"
)

var errNeedsLinux = fmt.Errorf("%w Linux", ErrMissing)

// RunIfInNamespace does nothing, since only Linux has network namespaces.
func RunIfInNamespace() {}

// Run fails with [ErrMissing].
func (Job) Run(context.Context) (float64, error) { return 0, errNeedsLinux }

// BuildUsrsctpPeer fails with [ErrMissing].
func BuildUsrsctpPeer(context.Context, string) (string, error) { return "", errNeedsLinux }
