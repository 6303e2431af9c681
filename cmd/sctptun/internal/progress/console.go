// Package progress keeps a line about a transfer at the foot of a terminal, out
// of the way of all else that is written there.
package progress

import (
	"io"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"
)

const (
	defaultWidth = 80
	// echoWidth is the room that a "^C" takes after the line.
	echoWidth = 2
)

// Console is a terminal with a line that can be redrawn. It uses no escape
// sequences, which not every terminal has.
type Console struct {
	out io.Writer
	// width is 0 while the terminal is another job's.
	width func() int

	mu    sync.Mutex
	drawn int // the line's length
	// payloadOpen is set while payload is being written, or has left the cursor
	// inside a line.
	payloadOpen bool
	retired     bool
}

// NewConsole returns nil unless file is a terminal.
func NewConsole(file *os.File) *Console {
	fd := int(file.Fd())
	if !term.IsTerminal(fd) {
		return nil
	}
	return &Console{out: file, width: func() int {
		if inBackground(fd) {
			return 0
		}
		if width, _, err := term.GetSize(fd); err == nil && width > 0 {
			return width
		}
		return defaultWidth
	}}
}

// Write takes whole lines of the log.
func (c *Console) Write(lines []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.replaceLocked("")
	return c.out.Write(lines)
}

// draw erases the line if text is empty.
func (c *Console) draw(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.payloadOpen && !c.retired {
		c.replaceLocked(text)
	}
}

func (c *Console) replaceLocked(text string) {
	if c.drawn == 0 && text == "" {
		return
	}
	// The last column would wrap on some terminals.
	room := c.width() - 1
	if room <= 0 {
		c.drawn = 0
		return
	}
	var blank string
	if c.drawn > 0 {
		blank = "\r" + strings.Repeat(" ", min(c.drawn+echoWidth, room))
	}
	text = text[:min(len(text), max(room-echoWidth, 0))]
	c.drawn = len(text)
	_, _ = io.WriteString(c.out, blank+"\r"+text) // There is nowhere to report it.
}

func (c *Console) setPayloadOpen(open bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.replaceLocked("")
	c.payloadOpen = open
}

// retire erases the line for good.
func (c *Console) retire() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.replaceLocked("")
	c.retired = true
}
