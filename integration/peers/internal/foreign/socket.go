//go:build linux

package foreign

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"
)

// socketLife bounds everything that is done with one socket.
const socketLife = time.Minute

// A Socket is an SCTP socket on a foreign host, with at most one association.
// Receive and Close may overlap with other calls; the rest go one at a time.
type Socket struct {
	control net.Conn
	// The peer program must never wait for a test to look at its reports, as
	// that would close its receive window. Hence the deep queues.
	replies, reports chan string
	readErr          error // set before the channels close

	mu      sync.Mutex
	notices []string
}

const maxQueuedLines = 1 << 17

// Options are a socket's settings. Zero leaves the stack's default.
type Options struct {
	OutStreams, InStreams uint16
	// RTO is the first and the least retransmission timeout.
	RTO            time.Duration
	Heartbeat      time.Duration
	MaxRetransmits int
	// Extensions, which only Linux takes, also turn the notices on.
	Extensions []Extension
}

// Open returns a socket bound to port at each of addrs. An IPv6 address, if
// there is one, must come first.
func (h *Host) Open(o Options, port uint16, addrs ...netip.Addr) (*Socket, error) {
	control, err := net.DialTimeout("tcp", netip.AddrPortFrom(h.Addr(0, IPv4), controlPort).String(), socketLife)
	if err != nil {
		return nil, err
	}
	s := &Socket{control: control, replies: make(chan string, maxQueuedLines), reports: make(chan string, maxQueuedLines)}
	go s.sortLines()

	family := IPv4
	if addrs[0].Is6() {
		family = IPv6
	}
	commands := []string{fmt.Sprintf("open %d", family), fmt.Sprintf("streams %d %d", o.OutStreams, o.InStreams)}
	if o.RTO != 0 {
		commands = append(commands, fmt.Sprintf("rto %d", o.RTO.Milliseconds()))
	}
	if o.Heartbeat != 0 {
		commands = append(commands, fmt.Sprintf("heartbeat %d", o.Heartbeat.Milliseconds()))
	}
	if o.MaxRetransmits != 0 {
		commands = append(commands, fmt.Sprintf("retransmits %d", o.MaxRetransmits))
	}
	for _, e := range o.Extensions {
		commands = append(commands, string(e))
	}
	if len(o.Extensions) > 0 {
		commands = append(commands, "notify")
	}
	for _, addr := range addrs {
		commands = append(commands, fmt.Sprintf("bind %s %d", addr, port))
	}
	if err := s.run(commands...); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// Close aborts the association if there still is one. The port may stay taken.
// It may be called more than once.
func (s *Socket) Close() error {
	if err := s.control.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

// Listen lets an association in.
func (s *Socket) Listen() error { return s.run("listen") }

// Connect starts a handshake. Await tells how it ends.
func (s *Socket) Connect(to netip.AddrPort) error {
	return s.run(fmt.Sprintf("connect %s %d", to.Addr(), to.Port()))
}

// Streams are the stream counts that a handshake agreed on.
type Streams struct{ Out, In uint16 }

// Await waits for the handshake that follows Listen or Connect. If that fails
// the error is an *Ended.
func (s *Socket) Await() (Streams, error) {
	if err := s.run("await"); err != nil {
		return Streams{}, err
	}
	report, err := s.nextReport("up")
	if err != nil {
		return Streams{}, err
	}
	var n Streams
	_, err = fmt.Sscan(report, &n.Out, &n.In)
	return n, err
}

// AwaitRestart waits for the host to report that the other end has restarted.
// The host must be reading, and Receive must have taken every earlier message.
func (s *Socket) AwaitRestart() error {
	_, err := s.nextReport("restarted")
	return err
}

// StartReading makes the host read from the association. Until then its receive
// window fills up, and Receive has nothing to return.
func (s *Socket) StartReading() error { return s.run("read") }

// Receive returns the host's account of the next message it read. After the
// last one the error is an *Ended.
func (s *Socket) Receive() (Receipt, error) {
	report, err := s.nextReport("message")
	if err != nil {
		return Receipt{}, err
	}
	var r Receipt
	_, err = fmt.Sscan(report, &r.Stream, &r.PPID, &r.Unordered, &r.Seq, &r.Size, &r.Hash)
	if r.Unordered {
		r.Seq = 0 // meaningless (RFC 9260 6.6), and the stacks differ
	}
	return r, err
}

// Send returns once the host has queued all the messages.
func (s *Socket) Send(messages ...Message) error {
	commands := make([]string, len(messages))
	for i, m := range messages {
		unordered := 0
		if m.Unordered {
			unordered = 1
		}
		commands[i] = fmt.Sprintf("send %d %d %d %d %d %d %d",
			m.Stream, m.PPID, unordered, m.Size, m.Seed, m.Policy.Kind, m.Policy.Limit)
	}
	return s.run(commands...)
}

// Shutdown starts a graceful shutdown.
func (s *Socket) Shutdown() error { return s.run("shutdown") }

// Abort aborts the association. The reason is one line of text.
func (s *Socket) Abort(reason string) error { return s.run("abort " + reason) }

// run sends the commands all at once, so that the host can bundle what they send.
func (s *Socket) run(commands ...string) error {
	_, err := s.ask(commands...)
	return err
}

// ask is run, and returns the answer to the last command.
func (s *Socket) ask(commands ...string) (answer string, err error) {
	if _, err := s.control.Write([]byte(strings.Join(commands, "\n") + "\n")); err != nil {
		return "", err
	}
	for _, command := range commands {
		reply, ok := <-s.replies
		if !ok {
			return "", fmt.Errorf("the peer did not finish %q: %w", command, s.readErr)
		}
		if answer, ok = strings.CutPrefix(reply, "ok"); !ok {
			return "", fmt.Errorf("the peer answered %q with %q", command, reply)
		}
	}
	return answer, nil
}

func (s *Socket) sortLines() {
	defer close(s.replies)
	defer close(s.reports)
	if s.readErr = s.control.SetDeadline(time.Now().Add(socketLife)); s.readErr != nil {
		return
	}
	for lines := bufio.NewReader(s.control); ; {
		line, err := lines.ReadString('\n')
		if err != nil {
			s.readErr = err
			return
		}
		line = strings.TrimSpace(line)
		switch kind, text, _ := strings.Cut(line, " "); kind {
		case "ok", "error":
			s.replies <- line
		case "notice":
			s.mu.Lock()
			s.notices = append(s.notices, text)
			s.mu.Unlock()
		default:
			s.reports <- line
		}
	}
}

// nextReport returns the arguments of the next report, which must be of the
// wanted kind.
func (s *Socket) nextReport(want string) (string, error) {
	report, ok := <-s.reports
	if !ok {
		return "", fmt.Errorf("waiting for the peer to report %q: %w", want, s.readErr)
	}
	kind, args, _ := strings.Cut(report, " ")
	switch Outcome(kind) {
	case Closed, Lost, Failed:
		return "", parseEnded(Outcome(kind), args)
	}
	if kind != want {
		return "", fmt.Errorf("the peer reported %q, not %q", report, want)
	}
	return args, nil
}
