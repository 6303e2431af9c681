package local

import (
	"crypto/subtle"
	"errors"
	"os"
	"time"
)

// acceptPause follows a failure to accept, as for want of descriptors.
const acceptPause = 20 * time.Millisecond

// inboundLink is one that has been proved.
type inboundLink struct {
	socket *socket
	// refused is our last frame for the sender, whose port has closed. It is guarded by Exchange.mu.
	refused frame
}

func (x *Exchange) accept(listener *socket) {
	for {
		s, err := listener.accept()
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if err != nil {
			if !x.relieve(err) {
				time.Sleep(acceptPause)
			}
			continue
		}
		leave := x.unproved.add(s)
		x.goroutines.Go(func() {
			defer s.close()
			pair, proved := x.greet(s)
			leave()
			if proved {
				x.serve(s, pair)
			}
		})
	}
}

// greet answers a query, or proves an offer.
func (x *Exchange) greet(s *socket) (_ Pair, proved bool) {
	_ = s.file.SetReadDeadline(time.Now().Add(proofTimeout)) // If it is closed, the read fails too.
	message, err := s.receive(greetingSize)
	g, ok := parseGreeting(message)
	switch {
	case err != nil || !ok:
		return Pair{}, false
	case g.kind == kindQuery:
		x.answer(s, g)
		return Pair{}, false
	}
	_ = s.file.SetReadDeadline(time.Time{})
	return g.Pair, x.Holds(g.To) && x.joinsHostAddrs(g.Pair) && x.confirmed(g)
}

func (x *Exchange) joinsHostAddrs(p Pair) bool {
	return x.config.Owner(p.From.Addr()) != 0 && x.config.Owner(p.To.Addr()) != 0
}

// answer confirms a token only if it is that of our link between the same two ends. A
// receiver that passes our token on to a third party therefore gains nothing.
func (x *Exchange) answer(s *socket, query greeting) {
	link := x.outboundLink(query.Pair)
	if link != nil && subtle.ConstantTimeCompare(link.token[:], query.token[:]) == 1 {
		_ = s.send([]byte{confirmation}, false) // The other end gives up on the link.
		link.settle()
	}
}

// confirmed asks the holder of an offer's source whether the offer is its own.
func (x *Exchange) confirmed(offer greeting) bool {
	s, err := x.dial(offer.From)
	if err != nil {
		return false
	}
	defer s.close()
	defer x.unproved.add(s)()
	query := offer
	query.kind = kindQuery
	if s.file.SetReadDeadline(time.Now().Add(proofTimeout)) != nil || s.send(query.encode(), false) != nil {
		return false
	}
	answer, err := s.receive(1)
	return err == nil && string(answer) == string(confirmation)
}

// serve delivers the frames of a link, until it ends or breaks a rule.
func (x *Exchange) serve(s *socket, pair Pair) {
	link := &inboundLink{socket: s}
	if !x.addInbound(pair, link) {
		return
	}
	defer x.removeInbound(pair, link)
	defer x.inbound.add(s)()
	for ok := true; ok; {
		b, f, err := s.receiveFrame()
		if err != nil {
			return
		}
		x.observe(pair, false, f)
		// The host may lose an address, which may then be another host's.
		ok = x.joinsHostAddrs(pair) && x.deliver(b, pair, f)
		b.put()
	}
}

func (x *Exchange) addInbound(pair Pair, link *inboundLink) (held bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	p := x.ports[pair.To.Port()]
	if !p.holds(pair.To) {
		return false
	}
	if earlier := p.inbound[pair]; earlier != nil {
		earlier.socket.stopReceiving()
	}
	p.inbound[pair] = link
	return true
}

func (x *Exchange) removeInbound(pair Pair, link *inboundLink) {
	x.mu.Lock()
	p := x.ports[pair.To.Port()]
	current := p != nil && p.inbound[pair] == link
	if current {
		delete(p.inbound, pair)
	}
	refused := link.refused
	x.mu.Unlock()
	if current && refused != nil {
		b := getBuffer()
		defer b.put()
		x.deliver(b, pair.reversed(), refused)
	}
}

// deliver hands a frame to our own stack, if it is well formed. It needs b only for its batch.
func (x *Exchange) deliver(b *buffer, pair Pair, f frame) (ok bool) {
	b.batch, ok = f.unpack(b.batch[:0], pair, x.config.Owner(pair.To.Addr()))
	if ok {
		x.config.Deliver(b.batch)
	}
	return ok
}

// refuse has our own stack answer a frame for a closed port, as out of the blue (RFC 9260
// 8.4). What the port sent before it closed comes first, such as an ABORT with its reason.
func (x *Exchange) refuse(b *buffer, pair Pair, f frame) {
	x.mu.Lock()
	var unread *inboundLink
	if p := x.ports[pair.From.Port()]; p != nil {
		unread = p.inbound[pair.reversed()]
	}
	if unread != nil {
		// One packet is enough to draw the answer.
		_, rest := f.next()
		unread.refused = append(unread.refused[:0], f[:len(f)-len(rest)]...)
		unread.socket.stopReceiving()
	}
	x.mu.Unlock()
	if unread == nil {
		x.deliver(b, pair, f)
	}
}
