package format

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"strconv"
	"unicode/utf8"
)

// NewWriter returns a function that writes a message out at once. Raw also takes
// a message in pieces. For a terminal, Lines escapes what is not printable.
func (f Format) NewWriter(out io.Writer, terminal bool) func(Message) error {
	if f == Raw {
		return func(m Message) error {
			_, err := out.Write(m.Data)
			return err
		}
	}
	// w keeps its first error for Flush.
	w := bufio.NewWriterSize(out, rawSize)
	digits := hex.NewEncoder(w)
	return func(m Message) error {
		switch {
		case f == Hex:
			_, _ = digits.Write(m.Data)
		case f == JSON:
			_, _ = fmt.Fprintf(w, `{"stream":%d,"ppid":%d,"unordered":%t,"hex":"`, m.Stream, m.PPID, m.Unordered)
			_, _ = digits.Write(m.Data)
			_, _ = w.WriteString(`"}`)
		case terminal:
			writeEscaped(w, bytes.TrimSuffix(m.Data, []byte("\n")))
		default:
			_, _ = w.Write(bytes.TrimSuffix(m.Data, []byte("\n")))
		}
		_ = w.WriteByte('\n')
		return w.Flush()
	}
}

// writeEscaped keeps a peer from driving the terminal, or forging a line.
func writeEscaped(w *bufio.Writer, text []byte) {
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == '\t' || r != utf8.RuneError && r != '\\' && strconv.IsGraphic(r) {
			_, _ = w.Write(text[:size])
		} else {
			quoted := strconv.Quote(string(text[:size]))
			_, _ = w.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
}
