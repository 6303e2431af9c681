//go:build linux

// Package pionpeer runs pion/sctp at the far end of a cable, and works it with
// the messages and receipts of package foreign.
package pionpeer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	pion "github.com/pion/sctp"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/integration/peers/internal/cabled"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
)

const (
	// Port is the one that pion dials, and dials from.
	Port = 5000
	// MaxMessageSize is the largest message that a Peer sends or reads.
	MaxMessageSize = 1 << 19

	// The readers must never wait for a test, as that would close the window.
	maxQueuedReceipts = 1 << 15
)

var reliabilityTypes = map[foreign.PolicyKind]byte{
	foreign.Reliable:        pion.ReliabilityTypeReliable,
	foreign.Retransmissions: pion.ReliabilityTypeRexmit,
	foreign.Milliseconds:    pion.ReliabilityTypeTimed,
}

// A Peer is pion's end of one association.
type Peer struct {
	// Association is for whatever the methods do not cover.
	Association *pion.Association

	ctx      context.Context
	receipts chan foreign.Receipt // closed when the association has ended
	readers  sync.WaitGroup

	mu      sync.Mutex
	streams map[*pion.Stream]bool // those that have a reader
	readErr error                 // the first that is not a clean end
}

// Open completes a handshake, which pion starts if dials is set. The end of ctx
// closes the link, and so bounds everything that is done with the Peer.
func Open(ctx context.Context, link *Link, dials bool, options ...pion.AssociationOption) (*Peer, error) {
	context.AfterFunc(ctx, func() { _ = link.Close() })
	options = append([]pion.AssociationOption{
		pion.WithNetConn(conn{link}),
		pion.WithMTU(cabled.MTU - header.IPv4MinimumSize),
		pion.WithMaxMessageSize(MaxMessageSize),
	}, options...)
	var asClient []pion.ClientOption
	var asServer []pion.ServerOption
	for _, o := range options {
		asClient, asServer = append(asClient, o), append(asServer, o)
	}
	p := &Peer{ctx: ctx, receipts: make(chan foreign.Receipt, maxQueuedReceipts), streams: map[*pion.Stream]bool{}}
	var err error
	if dials {
		p.Association, err = pion.ClientContext(ctx, asClient...)
	} else {
		p.Association, err = pion.ServerWithOptions(asServer...)
	}
	if err != nil {
		return nil, fmt.Errorf("pion's handshake: %w", err)
	}
	return p, nil
}

// StartReading reads every stream that netsctp opens. Those that this end opens
// are read from the start.
func (p *Peer) StartReading() error {
	go func() {
		defer close(p.receipts)
		defer p.readers.Wait()
		for {
			stream, err := p.Association.AcceptStream()
			if err != nil {
				return
			}
			p.adopt(stream)
		}
	}()
	return nil
}

// Stream opens a stream, or returns the open one. Closing it resets it.
func (p *Peer) Stream(id uint16) (*pion.Stream, error) {
	stream, err := p.Association.OpenStream(id, pion.PayloadTypeWebRTCBinary)
	if err == nil {
		p.adopt(stream)
	}
	return stream, err
}

func (p *Peer) adopt(stream *pion.Stream) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.streams[stream] {
		p.streams[stream] = true
		p.readers.Go(func() { p.read(stream) })
	}
}

func (p *Peer) read(stream *pion.Stream) {
	b := make([]byte, MaxMessageSize)
	for {
		n, ppid, err := stream.ReadSCTP(b)
		if err != nil {
			p.mu.Lock()
			defer p.mu.Unlock()
			if p.readErr == nil && !errors.Is(err, io.EOF) {
				p.readErr = err
			}
			return
		}
		p.receipts <- foreign.Receipt{Stream: stream.StreamIdentifier(), PPID: uint32(ppid), Size: n, Hash: foreign.Hash(b[:n])}
	}
}

// Receive returns an account of the next message read, without the Seq and
// Unordered that pion does not tell. After a shutdown the error is a
// *foreign.Ended.
func (p *Peer) Receive() (foreign.Receipt, error) {
	if receipt, ok := <-p.receipts; ok {
		return receipt, nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := errors.Join(p.ctx.Err(), p.readErr); err != nil {
		return foreign.Receipt{}, err
	}
	return foreign.Receipt{}, &foreign.Ended{Outcome: foreign.Closed}
}

// Send queues the messages. Pion keeps the policy by stream, so a new one also
// applies to the stream's messages that are not yet acknowledged.
func (p *Peer) Send(messages ...foreign.Message) error {
	for _, m := range messages {
		stream, err := p.Stream(m.Stream)
		if err != nil {
			return err
		}
		stream.SetReliabilityParams(m.Unordered, reliabilityTypes[m.Policy.Kind], m.Policy.Limit)
		if _, err := stream.WriteSCTP(m.Bytes(), pion.PayloadProtocolIdentifier(m.PPID)); err != nil {
			return fmt.Errorf("pion writing %+v: %w", m, err)
		}
	}
	return nil
}

// Shutdown completes a graceful shutdown.
func (p *Peer) Shutdown() error { return p.Association.Shutdown(p.ctx) }

// Abort aborts the association.
func (p *Peer) Abort(reason string) error {
	p.Association.Abort(reason)
	return nil
}
