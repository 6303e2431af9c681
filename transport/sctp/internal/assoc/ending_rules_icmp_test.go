package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// A peer in user space that has finished and exited leaves its host to answer.
func TestProtocolUnreachableInShutdownAckSentIsAGracefulEnd(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownAckSent)
	p.after(rto).want("the SHUTDOWN COMPLETE was lost", shutdownAck)
	p.hasNoSCTP()
	p.wantGracefulEnd("as for an ABORT with the T bit (RFC 9260 10, ICMP8)")
}

// The script fails on a packet that exceeds the MTU and is not left to IP to fragment.
func TestPacketsCrossAPathNarrowerThanTheLeastMTU(t *testing.T) {
	const narrow = 296 // RFC 1191 7.1
	p := newPeer(t).established().hasInFlight(1, 400)
	p.user(func() {
		p.a.PacketTooBig(p.now, p.addr, narrow)
		p.mayFragment, p.mtu = true, narrow
	})
	p.wantData("RFC 9260 10, ICMP7", 1)
}
