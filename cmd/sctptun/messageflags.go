package main

import (
	"fmt"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
)

// messageFlags say how standard input and output stand for messages.
type messageFlags struct {
	format, ppid string
	unordered    bool
}

// withMessages is for the commands that relay standard input and output.
func (f *protocolFlags) withMessages() *protocolFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.format, "format", format.Raw.String(), "the `FORM` of input and output: raw, or a message on each line as lines, hex or json")
	flags.StringVar(&f.ppid, "ppid", "", "send standard input with this `PPID`: a number, or a name such as ngap, s1ap, diameter or m3ua (default 0)")
	flags.BoolVar(&f.unordered, "unordered", false, "let the peer deliver standard input's messages in any order")
	return f
}

func (f *protocolFlags) parseMessages(p *protocol) (err error) {
	p.inputUnordered = f.unordered
	if f.given("ppid") {
		if p.inputPPID, err = format.ParsePPID(f.ppid); err != nil {
			return fmt.Errorf("--ppid: %w", err)
		}
	}
	if !f.given("format") {
		return nil
	}
	return parseChoice(&p.format, "format", f.format, format.Raw, format.Lines, format.Hex, format.JSON)
}
