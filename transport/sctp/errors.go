package sctp

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// Errors to test for with [errors.Is]. Each also matches the [syscall.Errno]
// that a kernel's SCTP would return, which is named in its comment.
var (
	// ErrRefused means that the peer turned down the handshake (ECONNREFUSED).
	ErrRefused = newError("association refused", syscall.ECONNREFUSED)
	// ErrReset means that the peer aborted the association (ECONNRESET).
	ErrReset = newError("association reset by peer", syscall.ECONNRESET)
	// ErrNoSCTP comes with ErrRefused or ErrReset when ICMP reported that the
	// peer's host does not speak SCTP (ENOPROTOOPT).
	ErrNoSCTP = newError("the peer's host has no SCTP", syscall.ENOPROTOOPT)
	// ErrTimeout means that the peer stopped answering (ETIMEDOUT).
	ErrTimeout = newError("association timed out", syscall.ETIMEDOUT)
	// ErrAborted means that this end aborted the association: the user did, the
	// stack closed, or the peer broke the protocol (ECONNABORTED).
	ErrAborted = newError("association aborted", syscall.ECONNABORTED)

	// ErrNoResources refuses an association beyond the limits of [Options] (ENOBUFS).
	ErrNoResources = newError("the stack has reached its limit on associations or memory", syscall.ENOBUFS)

	// ErrShutdown refuses a write after either end began to shut down (EPIPE).
	ErrShutdown = newError("association is shut down", syscall.EPIPE)
	// ErrMessageTooLarge refuses a message above a size limit (EMSGSIZE).
	ErrMessageTooLarge = newError("message too large", syscall.EMSGSIZE)
	// ErrEmptyMessage refuses a message of no bytes, which SCTP cannot carry (EINVAL).
	ErrEmptyMessage = newError("empty message", syscall.EINVAL)
	// ErrInvalidStream refuses a stream that was not negotiated (EINVAL).
	ErrInvalidStream = newError("invalid stream", syscall.EINVAL)
	// ErrInvalidReliability refuses a [Reliability] whose value is out of range (EINVAL).
	ErrInvalidReliability = newError("invalid reliability", syscall.EINVAL)
	// ErrUnsupported means that the association lacks a [Feature] that is
	// required or used (EOPNOTSUPP).
	ErrUnsupported = newError("not supported by both ends", syscall.EOPNOTSUPP)
	// ErrUnknownAddr refuses an address that is not one of the association's (EINVAL).
	ErrUnknownAddr = newError("address is not part of the association", syscall.EINVAL)
	// ErrInvalidAddr refuses an address that cannot be added (EADDRNOTAVAIL).
	ErrInvalidAddr = newError("unusable address", syscall.EADDRNOTAVAIL)
	// ErrLastAddr refuses to remove an address that the association cannot do without (EBUSY).
	ErrLastAddr = newError("the association needs the address", syscall.EBUSY)
	// ErrTooMany refuses a [Request] for more streams or addresses than there can be (EINVAL).
	ErrTooMany = newError("too many streams or addresses", syscall.EINVAL)
	// ErrBusy refuses a [Request] that may succeed later (EINPROGRESS).
	ErrBusy = newError("too soon after earlier requests", syscall.EINPROGRESS)
	// ErrDenied means that the peer turned a [Request] down (EACCES).
	ErrDenied = newError("request denied by peer", syscall.EACCES)
	// ErrInvalidConfig refuses a [Config], [Options] or any other setting (EINVAL).
	ErrInvalidConfig = newError("invalid configuration", syscall.EINVAL)

	// ErrMessageInterrupted says that the message being read in pieces will
	// never end, because the peer abandoned it or restarted, or the association
	// failed. It is returned once, and reading can go on (EIO).
	ErrMessageInterrupted = newError("message interrupted", syscall.EIO)

	// ErrWouldBlock is an [Endpoint]'s answer when it is not ready (EAGAIN).
	ErrWouldBlock = newError("operation would block", syscall.EAGAIN)
	// ErrNotConnected is the answer of an [Endpoint] without an association (ENOTCONN).
	ErrNotConnected = newError("not connected", syscall.ENOTCONN)
)

type errnoError struct {
	text  string
	errno syscall.Errno
}

func newError(text string, errno syscall.Errno) error { return &errnoError{text, errno} }

func (e *errnoError) Error() string { return e.text }
func (e *errnoError) Unwrap() error { return e.errno }
func (e *errnoError) Timeout() bool { return e.errno == syscall.ETIMEDOUT }

// AbortError is the end of an association by an ABORT chunk. It matches
// [ErrRefused], [ErrReset] or [ErrAborted].
type AbortError struct {
	// Remote reports whether the peer sent the ABORT.
	Remote bool
	// Causes are the ABORT's error causes, if it had any.
	Causes []Cause

	kind error
}

// Error is safe to print: any text from the peer is quoted.
func (e *AbortError) Error() string {
	parts := []string{e.Unwrap().Error()}
	const shown = 4
	for _, cause := range e.Causes[:min(len(e.Causes), shown)] {
		parts = append(parts, cause.String())
	}
	return strings.Join(parts, ": ")
}

// Unwrap returns [ErrRefused], [ErrReset] or [ErrAborted].
func (e *AbortError) Unwrap() error {
	switch {
	case e.kind != nil:
		return e.kind
	case e.Remote:
		return ErrReset
	}
	return ErrAborted
}

// UndeliveredError wraps the failure of an association whose peer had not
// acknowledged all that was written. The peer may have some of it all the same.
// Each message is also reported by an [UndeliveredEvent].
type UndeliveredError struct {
	Messages, Bytes int
	Err             error
}

func (e *UndeliveredError) Error() string {
	noun := "messages"
	if e.Messages == 1 {
		noun = "message"
	}
	return fmt.Sprintf("%v (%d %s, %d bytes not acknowledged)", e.Err, e.Messages, noun, e.Bytes)
}

// Unwrap returns the failure.
func (e *UndeliveredError) Unwrap() error { return e.Err }

// Timeout reports whether the failure is [ErrTimeout], for [net.Error].
func (e *UndeliveredError) Timeout() bool { return errors.Is(e.Err, ErrTimeout) }

func failureError(f *assoc.Failure) error {
	if f == nil {
		return nil
	}
	kind, remote := ErrAborted, f.Reason == assoc.Refused || f.Reason == assoc.Reset
	if f.Reason == assoc.Refused {
		kind = ErrRefused
	} else if remote {
		kind = ErrReset
	}
	var err error = &AbortError{Remote: remote, Causes: causesOf(f.Causes), kind: kind}
	if f.Lacking != 0 {
		err = fmt.Errorf("%w: %w", kind, unsupported(Feature(f.Lacking)))
	} else if f.NoSCTP {
		err = fmt.Errorf("%w: %w", kind, ErrNoSCTP)
	} else if f.Reason == assoc.TimedOut {
		err = ErrTimeout
	}
	if f.Messages > 0 {
		return &UndeliveredError{Messages: f.Messages, Bytes: f.Bytes, Err: err}
	}
	return err
}

func stockFailure(f *assoc.Failure) tcpip.Error {
	switch f.Reason {
	case assoc.Refused:
		return &tcpip.ErrConnectionRefused{}
	case assoc.Reset:
		return &tcpip.ErrConnectionReset{}
	case assoc.TimedOut:
		return &tcpip.ErrTimeout{}
	}
	return &tcpip.ErrConnectionAborted{}
}

// stockSetupError translates the core's errors for binding, listening and connecting.
func stockSetupError(err error) tcpip.Error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, core.ErrStackClosed):
		return &tcpip.ErrAborted{}
	case errors.Is(err, carrier.ErrPortInUse):
		return &tcpip.ErrPortInUse{}
	case errors.Is(err, carrier.ErrNotPermitted):
		return &tcpip.ErrNotPermitted{}
	case errors.Is(err, carrier.ErrNoRoute):
		return &tcpip.ErrNetworkUnreachable{}
	}
	return &tcpip.ErrNoBufferSpace{}
}

// stockStateError translates the errors that reading and writing share.
func (e *Endpoint) stockStateError(err error) tcpip.Error {
	if failure := e.failure(); failure != nil && !errors.Is(err, net.ErrClosed) {
		return stockFailure(failure)
	}
	if errors.Is(err, ErrNotConnected) {
		return &tcpip.ErrNotConnected{}
	}
	return &tcpip.ErrInvalidEndpointState{}
}
