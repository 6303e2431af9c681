package main

import "io"

// helpOutput keeps the first error in printing help, a version or a completion
// script, which cobra would drop or pass off as bad usage.
type helpOutput struct {
	out io.Writer
	err error
}

func (h *helpOutput) Write(b []byte) (int, error) {
	if h.err == nil {
		_, h.err = h.out.Write(b)
	}
	return len(b), nil
}
