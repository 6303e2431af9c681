package devices

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/netsctp/netsctp/internal/netns"
)

const (
	// jobVariable carries the job to the copy of this program in the namespace.
	jobVariable = "NETSCTP_BENCH_JOB"
	// exitMissing is that copy's status for ErrMissing.
	exitMissing = 3
	// patience is how much longer than planned a run may take.
	patience = 30 * time.Second
)

// Run returns the bytes per second that were delivered, or 0 after verifying.
// It starts this program again, whose main must begin with [RunIfInNamespace].
func (j Job) Run(ctx context.Context) (float64, error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	job, err := json.Marshal(j)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, j.limit())
	defer cancel()
	var stdout, stderr strings.Builder
	cmd, err := netns.Start(func() *exec.Cmd {
		cmd := exec.CommandContext(ctx, self)
		cmd.Env = append(os.Environ(), jobVariable+"="+string(job))
		cmd.Stdout, cmd.Stderr = &stdout, &stderr
		return cmd
	})
	if errors.Is(err, netns.ErrUnavailable) {
		return 0, fmt.Errorf("%w root or user namespaces: %w", ErrMissing, err)
	}
	if err != nil {
		return 0, err
	}
	switch err := cmd.Wait(); {
	case cmd.ProcessState.ExitCode() == exitMissing:
		return 0, fmt.Errorf("%w%s", ErrMissing, strings.TrimPrefix(strings.TrimSpace(stderr.String()), ErrMissing.Error()))
	case err != nil:
		return 0, fmt.Errorf("%w\n%s", errors.Join(ctx.Err(), err), &stderr)
	}
	return strconv.ParseFloat(strings.TrimSpace(stdout.String()), 64)
}

func (j Job) limit() time.Duration { return j.WarmUp + j.Duration + patience }

// RunIfInNamespace does the job and exits, if [Job.Run] started this process.
func RunIfInNamespace() {
	job, ok := os.LookupEnv(jobVariable)
	if !ok {
		return
	}
	rate, err := runHere(job)
	if err == nil {
		fmt.Println(rate)
		os.Exit(0)
	}
	fmt.Fprintln(os.Stderr, err)
	if errors.Is(err, ErrMissing) {
		os.Exit(exitMissing)
	}
	os.Exit(1)
}

func runHere(job string) (float64, error) {
	var j Job
	if err := json.Unmarshal([]byte(job), &j); err != nil {
		return 0, err
	}
	if err := netns.Prepare(); errors.Is(err, netns.ErrUnavailable) {
		return 0, fmt.Errorf("%w root or user namespaces: %w", ErrMissing, err)
	} else if err != nil {
		return 0, err
	}
	if j.Stack == Usrsctp {
		return j.runUsrsctp()
	}
	return j.runSctptun()
}

// command returns one that cannot outlive this process.
func command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.Stderr = os.Stderr
	return cmd
}

// kill waits for the process to be gone, so that it takes nothing from the next run.
func kill(cmd *exec.Cmd) {
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
}
