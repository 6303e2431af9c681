package progress

import (
	"io"
	"os"

	"golang.org/x/term"
)

// Output returns a writer to out that keeps the line off the payload.
func (c *Console) Output(out io.Writer) io.Writer {
	file, isFile := out.(*os.File)
	if isFile && term.IsTerminal(int(file.Fd())) {
		return terminalOutput{c, out}
	}
	if isFile {
		if info, err := file.Stat(); err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeSocket) == 0 {
			return out
		}
	}
	return pipeOutput{c, out}
}

type terminalOutput struct {
	console *Console
	out     io.Writer
}

// Write holds no lock meanwhile, so that a blocked output does not block the log.
func (o terminalOutput) Write(payload []byte) (int, error) {
	if len(payload) == 0 {
		return 0, nil
	}
	o.console.setPayloadOpen(true)
	n, err := o.out.Write(payload)
	o.console.setPayloadOpen(err != nil || payload[n-1] != '\n')
	return n, err
}

// pipeOutput leads to a program that may write to the terminal at any time.
type pipeOutput terminalOutput

func (o pipeOutput) Write(payload []byte) (int, error) {
	o.console.retire()
	return o.out.Write(payload)
}

// Input returns a reader of in that leaves the terminal to a user who types.
func (c *Console) Input(in io.Reader) io.Reader {
	if file, ok := in.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return typedInput{c, in}
	}
	return in
}

type typedInput struct {
	console *Console
	in      io.Reader
}

func (i typedInput) Read(b []byte) (int, error) {
	n, err := i.in.Read(b)
	if n > 0 {
		i.console.retire()
	}
	return n, err
}
