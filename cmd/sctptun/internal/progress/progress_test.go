package progress

import (
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/internal/testnet/want"
)

// screen is as much of a terminal as the console may rely on.
type screen struct {
	mu     sync.Mutex
	lines  [][]byte
	column int
}

func (s *screen) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range b {
		switch line := &s.lines[len(s.lines)-1]; {
		case c == '\n':
			s.lines, s.column = append(s.lines, nil), 0
		case c == '\r':
			s.column = 0
		case s.column < len(*line):
			(*line)[s.column] = c
			s.column++
		default:
			*line = append(*line, c)
			s.column++
		}
	}
	return len(b), nil
}

func (s *screen) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var lines []string
	for _, line := range s.lines {
		lines = append(lines, strings.TrimRight(string(line), " "))
	}
	return strings.Join(lines, "\n")
}

func newScreen(width int) (*screen, *Console) {
	s := &screen{lines: [][]byte{nil}}
	return s, &Console{out: s, width: func() int { return width }}
}

func say(t *testing.T, w io.Writer, text string) {
	t.Helper()
	_, err := io.WriteString(w, text)
	want.NoError(t, err)
}

func TestLineMakesWayForLogAndPayload(t *testing.T) {
	s, c := newScreen(80)
	payload := terminalOutput{c, s}
	c.draw("a long line of progress")
	say(t, c, "log\n")
	c.draw("a long line of progress")
	say(t, payload, "half")
	c.draw("a long line of progress")
	say(t, payload, " and half\n")
	c.draw("a long line of progress")
	c.draw("short")
	want.Equal(t, "the screen", s.String(), "log\nhalf and half\nshort")
	say(t, s, "^C")
	c.draw("")
	want.Equal(t, "the screen", s.String(), "log\nhalf and half\n")
}

func TestLineEndsWhenOthersMayUseTheTerminal(t *testing.T) {
	for who, use := range map[string]func(*Console){
		"a pipe's reader": func(c *Console) { say(t, c.Output(new(strings.Builder)), "payload") },
		"a typist":        func(c *Console) { _, _ = io.ReadAll(typedInput{c, strings.NewReader("typed")}) },
	} {
		s, c := newScreen(80)
		c.draw("progress")
		use(c)
		c.draw("progress")
		want.Equal(t, "the screen of "+who, s.String(), "")
	}
}

func TestLineNeverWraps(t *testing.T) {
	for width, shown := range map[int]string{0: "", 1: "", 2: "", 8: "01234", 80: "0123456789"} {
		s, c := newScreen(width)
		c.draw("0123456789")
		want.Equal(t, "the screen", s.String(), shown)
	}
}

func TestOnlyLongTransfersShow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := newScreen(80)
		var sent atomic.Int64
		stop := c.Follow(func() Transfer { return Transfer{Sent: sent.Load(), ToSend: 8e6} })
		after := func(wait time.Duration, bytes int64, why, shown string) {
			t.Helper()
			sent.Store(bytes)
			time.Sleep(wait)
			synctest.Wait()
			want.Equal(t, why, s.String(), shown)
		}
		after(750*time.Millisecond, 2e6, "a short time", "")
		after(250*time.Millisecond, 2e6, "a long time", "sent 2.0 MB of 8.0 MB (25%), 2.0 MB/s")
		after(2*time.Second, 2e6, "a stall", "sent 2.0 MB of 8.0 MB (25%), 0.0 kB/s")
		stop()
		want.Equal(t, "the end", s.String(), "")

		sent.Store(0)
		defer c.Follow(func() Transfer { return Transfer{Received: sent.Load()} })()
		after(time.Minute, 1000, "a small size", "")
	})
}

func TestWording(t *testing.T) {
	for text, transfer := range map[string]Transfer{
		"received 999.9 kB, 1.5 GB/s":               {Received: 999_949},
		"sent 1.0 MB, received 2000.0 TB, 1.5 GB/s": {Sent: 999_950, Received: 2e15},
		"sent 2.0 kB, 1.5 GB/s":                     {Sent: 2000, ToSend: 1000}, // The file has grown.
	} {
		want.Equal(t, "the line", transfer.describe(1.5e9), text)
	}
}
