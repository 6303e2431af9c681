//go:build linux

package peers

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testenv"
)

// examplesVariable passes the folder of the built examples into the namespace.
const examplesVariable = "NETSCTP_TEST_EXAMPLES"

// inNamespaceWithExamples is testenv.InNamespace after building some packages
// of the examples module.
func inNamespaceWithExamples(t *testing.T, packages ...string) bool {
	t.Helper()
	if os.Getenv(examplesVariable) == "" {
		dir := t.TempDir()
		args := append([]string{"build", "-C", "../../examples", "-o", dir}, packages...)
		if output, err := exec.CommandContext(t.Context(), testenv.NeedTool(t, "go"), args...).CombinedOutput(); err != nil {
			t.Fatalf("go build: %v\n%s", err, output)
		}
		t.Setenv(examplesVariable, dir)
	}
	return testenv.InNamespace(t)
}

func examplePath(name string) string { return filepath.Join(os.Getenv(examplesVariable), name) }

// startExample runs a program until it exits or the test ends.
func startExample(t *testing.T, name string, args ...string) (*exec.Cmd, programLog) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), examplePath(name), args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	stderr, err := cmd.StderrPipe()
	must(t, err)
	start(t, cmd)
	return cmd, newProgramLog(name, stderr.(*os.File))
}

// A programLog is what a program prints.
type programLog struct {
	name   string
	source timedReader
	lines  *bufio.Reader
}

type timedReader interface {
	io.Reader
	SetReadDeadline(time.Time) error
}

func newProgramLog(name string, r timedReader) programLog {
	return programLog{name, r, bufio.NewReader(r)}
}

// want takes a line for each of parts, which must contain it.
func (l programLog) want(t *testing.T, parts ...string) {
	t.Helper()
	must(t, l.source.SetReadDeadline(time.Now().Add(patience)))
	for _, part := range parts {
		if line, err := l.lines.ReadString('\n'); !strings.Contains(line, part) {
			t.Fatalf("%s printed %q, %v; want a line with %q", l.name, line, err, part)
		}
	}
}

func (l programLog) wantEnd(t *testing.T) {
	t.Helper()
	must(t, l.source.SetReadDeadline(time.Now().Add(patience)))
	if rest, err := io.ReadAll(l.lines); err != nil || len(rest) > 0 {
		t.Fatalf("%s printed %q, %v; want it to end", l.name, rest, err)
	}
}
