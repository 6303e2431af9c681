package main

import (
	"io"
	"os"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
)

// withTerminal gives the command a terminal for standard error.
func (c *command) withTerminal() *command {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		testenv.Missing(c.t, "terminals: "+err.Error())
	}
	must(c.t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN)
	must(c.t, err)
	terminal, err := os.OpenFile("/dev/pts/"+strconv.Itoa(int(number)), os.O_RDWR|unix.O_NOCTTY, 0)
	must(c.t, err)
	c.t.Cleanup(func() { _, _ = terminal.Close(), master.Close() })
	c.Stderr = terminal
	go func() { _, _ = io.Copy(&c.stderr, master) }()
	return c
}

func TestProgressOnlyOnATerminal(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	server := sctptun(t, "listen", "--udp", "9899", "127.0.0.1:7").withIdleInput("")
	server.Stdout = nil // A pipe would hide the line for another reason.
	server.listening()
	client := sctptun(t, "connect", "--udp", "0", "127.0.0.1:7").withTerminal()
	r, w := pipe(t)
	client.Stdin = r
	client.start()
	_, err := w.Write(noise(200_000))
	must(t, err)
	client.stderr.await(t, "\rsent 200.0 kB, ")
	client.interrupt().wantExit(exitOK).stderr.await(t, " \r")
	if log := server.wantExit(exitOK).stderr.String(); strings.Contains(log, "\r") {
		t.Errorf("progress went to a pipe: %q", log)
	}
}
