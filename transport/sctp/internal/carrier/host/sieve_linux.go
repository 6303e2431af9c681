package host

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/raw"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// sieve passes on those packets of the raw sockets that are this stack's. Any other
// would draw an ABORT, and end an association of the process that it is for.
type sieve struct {
	carrier  *Carrier
	receiver carrier.Receiver
}

func (s *sieve) Deliver(batch []carrier.Inbound) {
	host, kept := s.carrier.topology.Latest(), batch[:0]
	for _, p := range batch {
		// Local packets come by links, and other hosts must not speak for our addresses.
		misaddressed := host.Owner(p.From, p.NIC) != 0 || p.From.IsLoopback() || p.To.IsLoopback()
		if misaddressed || len(p.Header) < wire.HeaderSize || host.Owner(p.To, p.NIC) == 0 && !s.carrier.Owns(p.To) {
			continue
		}
		to := netip.AddrPortFrom(p.To, p.Header.DestinationPort())
		if !s.carrier.local.Holds(to) && !s.answersFor(to, p.Chunks) {
			continue
		}
		iface := host.Interfaces[p.NIC]
		p.Vouched = leavesOutChecksums(iface.Kind)
		s.carrier.tap.show(iface.Name, p.From, p.To, false, p.Header[:len(p.Header)+len(p.Chunks)])
		kept = append(kept, p)
	}
	if len(kept) > 0 {
		s.receiver.Deliver(kept)
	}
}

// leavesOutChecksums reports whether a kind of device hands packets over in memory. Linux
// leaves the CRC32c to the device, and those never compute it.
func leavesOutChecksums(kind string) bool {
	switch kind {
	case "veth", "netkit", "bridge", "macvlan", "ipvlan":
		return true
	}
	return false
}

// answerer is reserved by the one stack that answers for closed ports.
var answerer = netip.AddrPortFrom(netip.IPv4Unspecified(), 0)

// answersFor reports whether a packet for a port that is not ours should be answered as
// out of the blue (RFC 9260 8.4). Our raw sockets have silenced the kernel's "protocol
// unreachable", so a peer would otherwise have to time out. A port whose holder serves
// only local peers is closed to it too.
func (s *sieve) answersFor(to netip.AddrPort, chunks []byte) bool {
	table := s.carrier.table
	return len(chunks) > 0 && slices.Contains(raw.Probes, wire.ChunkType(chunks[0])) &&
		table.CheckUnexposed(to) == nil && table.Reserve(answerer) == nil && !kernelHasSCTP()
}

func (s *sieve) Report(r carrier.Report) {
	if s.carrier.local.Holds(netip.AddrPortFrom(r.Local, wire.Header(r.Quote).SourcePort())) {
		s.receiver.Report(r)
	}
}
