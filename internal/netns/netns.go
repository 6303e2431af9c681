// Package netns starts a process in a network namespace of its own, where it
// can make devices and routes that the host never sees and that end with it.
package netns

import "errors"

// ErrUnavailable means that this system, or this user, cannot have a network
// namespace.
var ErrUnavailable = errors.New("cannot create a network namespace")
