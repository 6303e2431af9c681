package format

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

const (
	// rawSize is the largest message made from raw input.
	rawSize = 64 << 10
	// lineSlack is the room for JSON's other fields beside the largest message.
	lineSlack = 1 << 10
)

// Limits bound the messages that lines may describe.
type Limits struct {
	// Size is the most bytes in a message, and Streams the number of streams.
	Size    int
	Streams uint16
}

// NewReader returns a function that gives in's next message, which is valid
// until the next call, or io.EOF. What a format does not say is as in defaults.
func (f Format) NewReader(in io.Reader, defaults Message, limits Limits) func() (Message, error) {
	if f == Raw {
		return rawReader(in, defaults)
	}
	lines := &lineReader{in: bufio.NewReaderSize(in, rawSize), limit: 2*limits.Size + lineSlack}
	return func() (Message, error) {
		line, err := lines.next()
		if errors.Is(err, errNotText) {
			err = fmt.Errorf("%w, or use --format raw for binary data", err)
		}
		if err != nil {
			return Message{}, err
		}
		m := defaults
		if err = f.parse(line, &m); err == nil {
			err = limits.check(m)
		}
		if err != nil {
			return Message{}, lines.atLine(err)
		}
		return m, nil
	}
}

func rawReader(in io.Reader, m Message) func() (Message, error) {
	buf := make([]byte, rawSize)
	var err error
	return func() (Message, error) {
		for err == nil {
			var n int
			if n, err = in.Read(buf); n > 0 {
				m.Data = buf[:n]
				return m, nil
			}
		}
		return Message{}, err
	}
}

func (f Format) parse(line []byte, m *Message) (err error) {
	switch f {
	case Hex:
		m.Data, err = parseHex(line)
	case JSON:
		err = parseJSON(line, m)
	default:
		m.Data = line
	}
	return err
}

func (l Limits) check(m Message) error {
	switch {
	case len(m.Data) == 0:
		return errors.New("SCTP cannot send an empty message")
	case len(m.Data) > l.Size:
		return fmt.Errorf("the message is larger than %d bytes", l.Size)
	case m.Stream >= l.Streams:
		return fmt.Errorf("cannot send on stream %d: the association has only streams below %d", m.Stream, l.Streams)
	}
	return nil
}
