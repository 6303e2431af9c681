package core

import (
	"cmp"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// sendReply answers a packet, if reply is not zero, from the address that it was sent
// to. A reply that cannot leave is counted, and the peer will ask again.
func (s *Stack) sendReply(nic carrier.NIC, packet *assoc.Packet, reply assoc.Reply, ip *carrier.IPOptions) {
	if !s.admitReply(&reply) {
		return
	}
	source := cmp.Or(reply.From, packet.To)
	found, err := s.route(nic, source, reply.To)
	if err != nil && nic != 0 {
		found, err = s.route(0, source, reply.To)
	}
	if err != nil {
		s.host.Stats.SendErrors.Add(1)
		return
	}
	r := s.adopt(found, reply.To)
	defer r.release()

	b := r.newBatch(nil, carrier.Envelope{LocalPort: packet.ToPort, PeerPort: packet.FromPort, Via: packet.Via, IP: ip})
	p := carrier.Packet{Size: wire.HeaderSize + len(reply.Chunks)}
	buf := b.Reserve(p.Size)
	copy(buf[wire.HeaderSize:], reply.Chunks)
	s.host.Checksum.Encode(buf[:wire.HeaderSize], packet.ToPort, packet.FromPort, reply.Tag, reply.Chunks)
	size := path.IPHeaderSize(reply.To) + s.traits.Overhead() + p.Size
	if size > assoc.ReplyMTU {
		p.FragmentAt = assoc.ReplyMTU
	}
	// No association would hear that the reply was too large. Every link carries 68 bytes (RFC 791 3.2).
	const leastLinkMTU = 68
	p.MayFragment = s.traits.FragmentsReplies && reply.To.Is4() && size > leastLinkMTU
	b.commit(p)

	caller := holder{trigger: trigger{kind: call, nic: nic}, allowance: 1}
	if !r.way.stalled.Load() && caller.mayUse(r.way, &s.traits, false) && !b.send(false).Full {
		b.release()
		return
	}
	r.way.addToBacklog(b)
}

// admitReply reports whether there is a reply that may leave, and counts it.
func (s *Stack) admitReply(reply *assoc.Reply) bool {
	stats := &s.host.Stats
	switch {
	case reply.Chunks == nil:
		return false
	case !reply.Solicited && !s.replies.allow(s.runtime.Now(), reply.To):
		stats.SuppressedReplies.Add(1)
		return false
	}
	stats.OutPackets.Add(1)
	for range reply.Chunks.All() {
		stats.OutControlChunks.Add(1)
	}
	return true
}
