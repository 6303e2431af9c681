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
