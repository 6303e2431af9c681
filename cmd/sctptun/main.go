// Sctptun speaks SCTP from user space, on the host's own addresses, through a TUN
// or TAP device or over UDP, on a host whose kernel need not have it.
//
//	sctptun demo
//	sctptun listen  [flags] [--echo | --discard] ADDR
//	sctptun connect [flags] ADDR
//	sctptun bench   [flags] ADDR
//	sctptun forward [flags] FROM TO
//
// Payload goes to standard output and all else to standard error. The exit
// status is 0 if all data was delivered, or abandoned as the flags allow, 1 on
// failure and 2 for bad usage. docs/sctptun.md is the manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/progress"
)

const (
	exitOK      = 0
	exitFailure = 1
	exitUsage   = 2
)

// process is what a command may use of the outside world.
type process struct {
	stdin  io.Reader
	stdout io.Writer
	log    *log.Logger
	// console is nil unless the log goes to a terminal.
	console *progress.Console
	memory  messageMemory
	// openNetwork starts the stack that the flags ask for.
	openNetwork func([]deviceSpec, protocol) (network, error)

	// stop ends when associations should shut down gracefully, and abort when
	// they should end at once. abort implies stop. context.Cause says why.
	stop, abort context.Context
	abortWith   context.CancelCauseFunc
}

func main() {
	// A closed stdout must be an error that we can tell the peer about.
	signal.Ignore(syscall.SIGPIPE)
	p := &process{stdin: os.Stdin, stdout: os.Stdout, log: log.New(os.Stderr, "", 0)}
	if p.console = progress.NewConsole(os.Stderr); p.console != nil {
		p.log.SetOutput(p.console)
	}
	p.openNetwork = p.openRealNetwork
	p.watchInterrupts()
	os.Exit(p.run(os.Args[1:]))
}

func (p *process) run(args []string) int {
	root := &cobra.Command{
		Use:   "sctptun",
		Short: "Speak SCTP from user space",
		Long: `sctptun speaks SCTP from user space, through a TUN or TAP device, so the host's
kernel need not have it. To the host it is another machine, with its own address.
With --host it uses the host's own addresses instead, and with --udp a UDP socket.
--udp needs no privileges, and --host none for local peers.

Exit status: 0 all data delivered, or abandoned as the flags allow; 1 failure;
2 bad usage.`,
		Example: `  sctptun demo
  sctptun listen --echo --host 127.0.0.1:7007
  echo hello | sctptun connect --host 127.0.0.1:7007
  sctptun listen --echo --udp 9899 127.0.0.1:7
  echo hello | sctptun connect --udp 0 127.0.0.1:7`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		// They take several lines, and there are only a few commands.
		DisableSuggestions: true,
		RunE: func(*cobra.Command, []string) error {
			return errors.New("no command given: want demo, listen, connect, bench or forward")
		},
	}
	root.AddCommand(demoCommand(p), listenCommand(p), connectCommand(p), benchCommand(p), forwardCommand(p))
	root.SetArgs(args)
	// Cobra's own would take -v, which the commands use for something else.
	root.Flags().Bool("version", false, "print the version")
	help := &helpOutput{out: p.stdout}
	root.SetOut(help)
	addCompletion(root)
	addHelp(root)

	cmd, err := root.ExecuteC()
	if help.err != nil {
		err = failure{fmt.Errorf("write standard output: %w", withoutPath(help.err))}
	}
	var failed failure
	var relayed exitStatus
	switch {
	case err == nil:
		return exitOK
	case errors.As(err, &relayed):
		return int(relayed)
	case errors.As(err, &failed):
		p.log.Printf("sctptun: %s", oneLine(err))
		return exitFailure
	default:
		p.log.Printf("sctptun: %s; see '%s --help'", oneLine(err), cmd.CommandPath())
		return exitUsage
	}
}
