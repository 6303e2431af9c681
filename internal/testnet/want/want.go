// Package want has assertions that end a test at the first failure.
package want

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"testing"
	"testing/synctest"

	"gvisor.dev/gvisor/pkg/tcpip"
)

// NoError wants err to be nil.
func NoError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

// Is wants err to match every target.
func Is(t testing.TB, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		if !errors.Is(err, target) {
			t.Fatalf("got error %q, want one that matches %q", err, target)
		}
	}
}

// As wants an E in err's tree, and returns it.
func As[E error](t testing.TB, err error) E {
	t.Helper()
	var target E
	if !errors.As(err, &target) {
		t.Fatalf("got error %q, want a %T", err, target)
	}
	return target
}

// OK wants a netstack error to be nil.
func OK(t testing.TB, err tcpip.Error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %T", err)
	}
}

// Stock wants a netstack error to be an E.
func Stock[E tcpip.Error](t testing.TB, err tcpip.Error) {
	t.Helper()
	if target, ok := err.(E); !ok {
		t.Fatalf("got error %T, want %T", err, target)
	}
}

// Equal wants got to be expected.
func Equal[T comparable](t testing.TB, what string, got, expected T) {
	t.Helper()
	if got != expected {
		t.Fatalf("%s: got %+v, want %+v", what, got, expected)
	}
}

// Elements wants got to have the expected elements, in order.
func Elements[T comparable](t testing.TB, what string, got []T, expected ...T) {
	t.Helper()
	if !slices.Equal(got, expected) {
		t.Fatalf("%s: got %+v, want %+v", what, got, expected)
	}
}

// Between wants got to be from lowest to highest.
func Between[T cmp.Ordered](t testing.TB, what string, got, lowest, highest T) {
	t.Helper()
	if got < lowest || got > highest {
		t.Fatalf("%s: got %v, want %v to %v", what, got, lowest, highest)
	}
}

// Some wants a count to be above zero.
func Some[T int | uint64](t testing.TB, what string, count T) {
	t.Helper()
	if count <= 0 {
		t.Fatalf("%s: got %d, want some", what, count)
	}
}

// Bytes wants got to be expected, and shows only their beginnings.
func Bytes(t testing.TB, got, expected []byte) {
	t.Helper()
	if !bytes.Equal(got, expected) {
		t.Fatalf("got %d bytes %.24q, want %d bytes %.24q", len(got), got, len(expected), expected)
	}
}

// Blocked wants calls to be waiting once the test's bubble is idle.
func Blocked(t testing.TB, calls ...<-chan error) {
	t.Helper()
	synctest.Wait()
	for i, call := range calls {
		if len(call) > 0 {
			t.Fatalf("call %d returned %v, want it to wait", i, <-call)
		}
	}
}

// Returned wants a call to return before any virtual time passes, and gives
// its result.
func Returned(t testing.TB, call <-chan error) error {
	t.Helper()
	synctest.Wait()
	if len(call) == 0 {
		t.Fatal("the call is still waiting")
	}
	return <-call
}
