// Package format turns standard input into messages, and messages into standard
// output, in each of the forms that --format names.
package format

// Format is a way to write messages down.
type Format int

// All but Raw have one message on each line.
const (
	Raw Format = iota
	Lines
	Hex
	JSON
)

func (f Format) String() string { return [...]string{"raw", "lines", "hex", "json"}[f] }

// Message is a payload and how it travels.
type Message struct {
	Stream    uint16
	PPID      uint32
	Unordered bool
	Data      []byte
}
