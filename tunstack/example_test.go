package tunstack_test

import (
	"context"
	"log"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/tunstack"
)

// Send one message to an SCTP server on the host. This needs CAP_NET_ADMIN.
func Example() {
	s, err := tunstack.New(tunstack.Config{Devices: []tunstack.Device{{
		Name:  "sctp0",
		Addrs: []netip.Prefix{netip.MustParsePrefix("10.77.0.2/24")},
		Hosts: []netip.Addr{netip.MustParseAddr("10.77.0.1")},
	}}})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = s.Close() }()

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	conn, err := sctpnet.Dial(ctx, s.Netstack(), "10.77.0.1:9")
	if err != nil {
		log.Fatal(err)
	}
	if _, err := conn.WriteMsg([]byte("hello"), sctp.SendInfo{Stream: 1, PPID: 60}); err != nil {
		log.Fatal(err)
	}
	// Closing the stack would abort: first wait until the peer has everything.
	if err := conn.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
}
