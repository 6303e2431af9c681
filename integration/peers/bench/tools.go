package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/devices"
)

const (
	rootModule  = "github.com/netsctp/netsctp"
	peersModule = rootModule + "/integration/peers"

	// On the pinned gVisor, TCP's goroutines wait in a way that stops
	// testing/synctest's clock. On this one they do not.
	newGVisor    = "gvisor.dev/gvisor@v0.0.0-20261203234649-79e94b173005"
	newToolchain = "go1.27.3"
)

// tools are the programs that rows run. Each is built on first use.
type tools struct {
	ctx context.Context

	sctptun, usrsctpPeer, simulator, tcpSimulator func() (path string, err error)
}

func newTools(ctx context.Context, dir, keptSimulator string) tools {
	t := tools{ctx: ctx}
	builder := func(module, pkg string) func() (string, error) {
		return sync.OnceValues(func() (string, error) {
			program := filepath.Join(dir, filepath.Base(pkg))
			_, err := t.goCommand(module, nil, "build", "-o", program, pkg)
			return program, err
		})
	}
	t.sctptun = builder(rootModule, "./cmd/sctptun")
	t.simulator = builder(peersModule, "./bench/simulate")
	t.usrsctpPeer = sync.OnceValues(func() (string, error) { return devices.BuildUsrsctpPeer(ctx, dir) })
	t.tcpSimulator = sync.OnceValues(func() (string, error) {
		program, err := filepath.Abs(cmp.Or(keptSimulator, filepath.Join(dir, "simulate-tcp")))
		if err != nil {
			return "", err
		}
		return program, t.buildOnNewGVisor(dir, program, "./bench/simulate")
	})
	return t
}

// buildOnNewGVisor works on a copy of go.mod, which leaves the checkout alone.
func (t tools) buildOnNewGVisor(dir, program, pkg string) error {
	source, err := t.moduleDir(peersModule)
	if err != nil {
		return err
	}
	for _, extension := range []string{".mod", ".sum"} {
		text, err := os.ReadFile(filepath.Join(source, "go"+extension))
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, "new"+extension), text, 0o666); err != nil {
			return err
		}
	}
	env, modfile := []string{"GOTOOLCHAIN=" + newToolchain}, "-modfile="+filepath.Join(dir, "new.mod")
	if _, err := t.goCommand(peersModule, env, "get", modfile, newGVisor); err != nil {
		return fmt.Errorf("%w: needs %s and %s\n%w", errSkipped, newToolchain, newGVisor, err)
	}
	_, err = t.goCommand(peersModule, env, "build", "-mod=mod", modfile, "-o", program, pkg)
	return err
}

func (t tools) moduleDir(module string) (string, error) {
	dir, err := outputOf(exec.CommandContext(t.ctx, "go", "list", "-m", "-f", "{{.Dir}}", module))
	return strings.TrimSpace(dir), err
}

// goCommand runs the go command in a module's directory.
func (t tools) goCommand(module string, env []string, args ...string) (string, error) {
	dir, err := t.moduleDir(module)
	if err != nil {
		return "", err
	}
	cmd := exec.CommandContext(t.ctx, "go", args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), env...)
	return outputOf(cmd)
}

func outputOf(cmd *exec.Cmd) (string, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%v: %w\n%s%s", cmd, err, output, &stderr)
	}
	return string(output), nil
}
