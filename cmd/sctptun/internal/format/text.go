package format

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

var errNotText = errors.New("not UTF-8 or UTF-16 text; save it as UTF-8")

// EachLine calls use for each line that is not blank, with the encodings and line
// ends of the text formats. An error gets the line's number.
func EachLine(text []byte, use func(line string) error) error {
	lines := lineReader{in: bufio.NewReader(bytes.NewReader(text)), limit: math.MaxInt}
	for {
		line, err := lines.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := use(string(line)); err != nil {
			return lines.atLine(err)
		}
	}
}

// lineReader reads text as editors save it: UTF-8 or UTF-16, with any line ends.
// It never waits for input beyond the end of a line.
type lineReader struct {
	in      *bufio.Reader
	limit   int
	number  int
	line    []byte
	err     error // Kept, since a terminal reports its end only once.
	isUTF16 bool
	afterCR bool
}

// next returns a line that is not blank, valid until the next call.
func (r *lineReader) next() ([]byte, error) {
	if r.number == 0 {
		r.detectEncoding()
	}
	for {
		r.number++
		if err := r.readLine(); err != nil {
			return nil, err
		}
		// Files that were joined have a mark in the middle.
		line := bytes.TrimPrefix(r.line, []byte("\ufeff"))
		switch {
		case !utf8.Valid(line), bytes.IndexByte(line, 0) >= 0, r.isUTF16 && bytes.Contains(line, []byte("\ufffd")):
			return nil, r.atLine(errNotText)
		case len(bytes.TrimSpace(line)) > 0:
			return line, nil
		}
	}
}

// detectEncoding knows UTF-16 by its mark, or by its first character's zero byte.
func (r *lineReader) detectEncoding() {
	var head []byte
	if head, r.err = r.in.Peek(2); r.err != nil {
		return
	}
	var order unicode.Endianness
	switch {
	case string(head) == "\xff\xfe", head[1] == 0:
		order = unicode.LittleEndian
	case string(head) == "\xfe\xff", head[0] == 0:
		order = unicode.BigEndian
	default:
		return
	}
	r.in, r.isUTF16 = bufio.NewReader(unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Reader(r.in)), true
}

// readLine does without bufio.Scanner, which would search a long line again
// after each read, and hand out the part of one that an error cut short.
func (r *lineReader) readLine() error {
	r.line = r.line[:0]
	for {
		if r.err == nil {
			_, r.err = r.in.Peek(1)
		}
		ready, _ := r.in.Peek(r.in.Buffered())
		if len(ready) == 0 {
			if errors.Is(r.err, io.EOF) && len(r.line) > 0 {
				return nil
			}
			return r.err
		}
		_, _ = r.in.Discard(r.take(ready))
		if len(r.line) > r.limit {
			return r.atLine(fmt.Errorf("longer than %d bytes", r.limit))
		}
		if line, ended := bytes.CutSuffix(r.line, []byte("\n")); ended {
			r.line = line
			return nil
		}
	}
}

// take moves text to r.line, up to a line end, which it writes as LF. It returns
// how much it used.
func (r *lineReader) take(text []byte) int {
	if r.afterCR {
		if r.afterCR = false; text[0] == '\n' {
			return 1
		}
	}
	end := bytes.IndexAny(text, "\r\n")
	if end < 0 {
		r.line = append(r.line, text...)
		return len(text)
	}
	r.line, r.afterCR = append(append(r.line, text[:end]...), '\n'), text[end] == '\r'
	return end + 1
}

func (r *lineReader) atLine(err error) error { return fmt.Errorf("line %d: %w", r.number, err) }
