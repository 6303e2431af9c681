package main

import (
	"errors"
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// A service reads an association to its end. It returns nil for a shutdown.
type service func(*sctpnet.Conn, *tally) error

// tally counts what one association received.
type tally struct {
	messages, bytes, unanswered int64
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
		received.messages++
		received.bytes += int64(len(message))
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
	for {
		n, info, err := conn.ReadMsg(buf)
		if err != nil && !errors.Is(err, sctp.ErrMessageInterrupted) {
			return ignoreEOF(err)
		}
		received.bytes += int64(n)
		if info.End {
			received.messages++
		}
	}
}
