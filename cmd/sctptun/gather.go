package main

import (
	"errors"
	"fmt"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/gateway"
	"github.com/netsctp/netsctp/transport/sctp"
)

// maxMessageSize is the largest message that the default sctp.Config can send.
const maxMessageSize = 64 << 20

// maxGathered bounds one association's unfinished messages together.
const maxGathered = 2 * maxMessageSize

// gatherer joins the pieces of messages, which may alternate between streams.
// Unlike ReadWholeMsg it returns at each piece, so a slow message is not taken
// for silence.
type gatherer struct {
	conn  gateway.PieceReader
	buf   []byte
	heads map[uint16][]byte
	held  int
	// share covers the heads, and a joined message until the next call.
	share *share
}

func newGatherer(conn gateway.PieceReader, share *share) *gatherer {
	return &gatherer{conn: conn, buf: make([]byte, pieceSize), heads: map[uint16][]byte{}, share: share}
}

// next reads a piece, and returns the message that it completes, if any. That
// is valid until the next call. A message that will never end is dropped.
func (g *gatherer) next() ([]byte, sctp.RecvInfo, error) {
	_ = g.share.resize(g.held) // It can only shrink.
	n, info, err := g.conn.ReadMsg(g.buf)
	if err != nil && !errors.Is(err, sctp.ErrMessageInterrupted) {
		return nil, info, err // which names no stream
	}
	head := g.heads[info.Stream]
	delete(g.heads, info.Stream)
	g.held -= len(head)
	size := len(head) + n
	switch {
	case err != nil:
		return nil, info, nil
	case head == nil && info.End:
		return g.buf[:n], info, nil
	case size > maxMessageSize:
		return nil, info, fmt.Errorf("%w: more than %d bytes", sctp.ErrMessageTooLarge, maxMessageSize)
	case g.held+size > maxGathered:
		return nil, info, fmt.Errorf("%w: unfinished messages come to more than %d bytes", sctp.ErrMessageTooLarge, maxGathered)
	}
	if err := g.share.resize(g.held + size); err != nil {
		return nil, info, err
	}
	if head = append(head, g.buf[:n]...); info.End {
		return head, info, nil
	}
	g.heads[info.Stream], g.held = head, g.held+size
	return nil, info, nil
}
