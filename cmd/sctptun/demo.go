package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/demo"
	"github.com/netsctp/netsctp/internal/netns"
)

// demoVariable marks the copy of sctptun that runs in the demo's namespace.
const demoVariable = "SCTPTUN_DEMO_IN_NAMESPACE"

func demoCommand(p *process) *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Show two stacks talking, with no set-up",
		Long: `Run a client and a server stack on two TUN devices each, show their handshake,
move messages on several streams through the kernel, verify them and print the
rate. Then cut the primary path in mid-transfer, and show that nothing is lost.
Last, drop packets at random under a reliable and an unreliable stream.

It all happens in a network namespace of its own, so the host is not touched.
Where there are no namespaces or no TUN, it says so and uses in-memory links.`,
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return errors.New("demo takes no arguments")
			}
			if os.Getenv(demoVariable) != "" {
				return asFailure(p.demoOverTUN())
			}
			return asFailure(p.demoInNamespace())
		},
	}
}

// demoInNamespace runs sctptun again, because a process with several threads
// cannot move into a user namespace.
func (p *process) demoInNamespace() error {
	self, err := os.Executable()
	if err != nil {
		return p.demoInMemory(err)
	}
	child, err := netns.Start(func() *exec.Cmd {
		cmd := exec.CommandContext(p.stop, self, "demo")
		cmd.Env = append(os.Environ(), demoVariable+"=1")
		cmd.Stdout, cmd.Stderr = p.stdout, p.log.Writer()
		cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
		cmd.WaitDelay = 5 * time.Second
		return cmd
	})
	if err != nil {
		return p.demoInMemory(err)
	}
	err = child.Wait()
	if child.ProcessState != nil && child.ProcessState.ExitCode() > 0 {
		return exitStatus(child.ProcessState.ExitCode())
	}
	if err != nil {
		return fmt.Errorf("demo: %w", cmp.Or(context.Cause(p.stop), err))
	}
	return nil
}

func (p *process) demoOverTUN() error {
	if err := netns.Prepare(); err != nil {
		return p.demoInMemory(err)
	}
	network, err := demo.OverTUN()
	if err != nil {
		return p.demoInMemory(err)
	}
	return demo.Run(p.stop, network, p.stdout)
}

func (p *process) demoInMemory(whyNotTUN error) error {
	network, err := demo.InMemory(oneLine(whyNotTUN))
	if err != nil {
		return err
	}
	return demo.Run(p.stop, network, p.stdout)
}
