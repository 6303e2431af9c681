package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"unicode"
)

// failure marks an error in doing what was asked. Any other error, cobra's
// included, is one in how it was asked.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// asFailure passes nil through.
func asFailure(err error) error {
	if err == nil {
		return nil
	}
	return failure{err}
}

// exitStatus ends the program without a message, for a child has printed one.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// oneLine folds joined errors, and any control character that an argument
// brought into a message.
func oneLine(err error) string {
	return strings.Join(strings.FieldsFunc(err.Error(), unicode.IsControl), " ")
}

// withRemedy adds what to do about err, if anything is known.
func withRemedy(err error, remedy string) error {
	if remedy == "" {
		return err
	}
	return fmt.Errorf("%w; %s", err, remedy)
}

// bare strips the operation and addresses that package net's conventions put
// before a cause, for messages that say those in their own words.
func bare(err error) error {
	if op := (*net.OpError)(nil); errors.As(err, &op) {
		return op.Err
	}
	return err
}

func withoutPath(err error) error {
	if path := (*os.PathError)(nil); errors.As(err, &path) {
		return path.Err
	}
	return err
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
