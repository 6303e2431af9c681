package main

import (
	"errors"
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// A service reads an association to its end. It returns nil for a shutdown.
type service func(*sctpnet.Conn, *tally) error

// tally counts the messages that one association received whole.
type tally struct {
	messages, bytes, unanswered int64
}

func (t *tally) add(size int64) {
	t.messages++
	t.bytes += size
}

func (t tally) String() string {
	s := fmt.Sprintf("messages %d, bytes %d", t.messages, t.bytes)
	if t.unanswered > 0 {
		s += fmt.Sprintf(", too late to echo %d", t.unanswered)
	}
	return s
}

// echoer returns each message under its stream's policy.
type echoer struct {
	protocol
	memory *messageMemory
}

func (e echoer) echo(conn *sctpnet.Conn, received *tally) error {
	held := e.memory.newShare()
	defer held.release()
	for messages := newGatherer(conn, held); ; {
		message, info, err := messages.next()
		if err != nil {
			return ignoreEOF(err)
		}
		if message == nil {
			continue
		}
		received.add(int64(len(message)))
		reply := e.sendInfo(info.Stream)
		reply.PPID, reply.Unordered = info.PPID, info.Unordered
		_, err = conn.WriteMsg(message, reply)
		if errors.Is(err, sctp.ErrShutdown) {
			// Reading must go on, or the peer's last messages would stall.
			received.unanswered++
		} else if err != nil {
			return err
		}
	}
}

func discard(conn *sctpnet.Conn, received *tally) error {
	buf := make([]byte, pieceSize)
	// unfinished has the bytes so far of each stream's message.
	unfinished := map[uint16]int64{}
	for {
		n, info, err := conn.ReadMsg(buf)
		switch {
		case errors.Is(err, sctp.ErrMessageInterrupted):
			delete(unfinished, info.Stream)
		case err != nil:
			return ignoreEOF(err)
		case info.End:
			received.add(unfinished[info.Stream] + int64(n))
			delete(unfinished, info.Stream)
		default:
			unfinished[info.Stream] += int64(n)
		}
	}
}
