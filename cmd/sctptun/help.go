package main

import (
	"io"

	"github.com/spf13/cobra"
)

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

// addHelp makes an unknown topic bad usage, where cobra would exit with 0.
func addHelp(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	if help, _, err := root.Find([]string{"help"}); err == nil {
		help.Args = func(_ *cobra.Command, topic []string) error {
			_, _, err := root.Find(topic)
			return err
		}
	}
}
