package main

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
)

var flagChoices = map[string][]string{
	"checksum":   {"crc32c", "adler32"},
	"congestion": {"cubic", "reno", "rfc9260"},
	"dialect":    {"rfc3758", "draft", "none"},
	"format":     {"raw", "lines", "hex", "json"},
	"ppid":       format.PPIDNames(),
	"scheduler":  {"first-come", "round-robin", "weighted-fair"},
}

// addCompletion is called once root has its other commands.
func addCompletion(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		if cmd.ValidArgsFunction == nil {
			cmd.ValidArgsFunction = cobra.NoFileCompletions
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			// It fails only for a flag that has a completion of its own.
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, completionOf(flag))
		})
	}
	root.InitDefaultCompletionCmd()
	if cmd, _, err := root.Find([]string{"completion"}); err == nil {
		// Otherwise a misspelt shell would get the help for its script.
		cmd.RunE = func(*cobra.Command, []string) error { return errors.New("want bash, zsh, fish or powershell") }
		cmd.Example = "  source <(sctptun completion bash)"
	}
}

func completionOf(flag *pflag.Flag) cobra.CompletionFunc {
	if value, _ := pflag.UnquoteUsage(flag); value == "FILE" {
		return cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	}
	if flag.Name == "auth" {
		return completeChunks
	}
	return cobra.FixedCompletions(flagChoices[flag.Name], cobra.ShellCompDirectiveNoFileComp)
}

// completeChunks completes the last name in a list.
func completeChunks(_ *cobra.Command, _ []string, typed string) (lists []string, _ cobra.ShellCompDirective) {
	earlier := typed[:strings.LastIndex(typed, ",")+1]
	for _, name := range slices.Sorted(maps.Keys(chunkTypes)) {
		lists = append(lists, earlier+name)
	}
	return lists, cobra.ShellCompDirectiveNoFileComp
}
