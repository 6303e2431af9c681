package sctpnet_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// configuredPair returns both ends of an association, each with config.
func configuredPair(s *stack.Stack, config sctp.Config) (client, server *sctpnet.Conn) {
	listenConfig, dialer := sctpnet.ListenConfig{Config: config}, sctpnet.Dialer{Config: config}
	ln, err := listenConfig.Listen(s, "127.0.0.1:38412")
	check(err)
	client, err = dialer.Dial(context.Background(), s, "127.0.0.1:38412")
	check(err)
	server, err = ln.AcceptSCTP()
	check(err)
	check(ln.Close())
	return client, server
}

func ExampleConn_ResetStreams() {
	s, ctx := loopbackStack(), context.Background()
	defer s.Destroy()
	c, peer := configuredPair(s, sctp.Config{})
	exchange := func() {
		_, err := c.WriteMsg([]byte("hello"), sctp.SendInfo{Stream: 3})
		check(err)
		_, info, err := peer.ReadWholeMsg(100)
		check(err)
		fmt.Println("number", info.Seq)
	}
	exchange()
	exchange()

	check(c.ResetStreams(ctx, sctp.Outbound, 3)) // the next message on stream 3 is number 0
	err := c.AddStreams(ctx, sctp.Outbound, 8)   // ErrDenied, unless the peer consents

	exchange()
	fmt.Println(errors.Is(err, sctp.ErrDenied))
	// Output:
	// number 0
	// number 1
	// number 0
	// true
}

func Example_interleaving() {
	s := loopbackStack()
	defer s.Destroy()
	config := sctp.Config{Interleave: true, Scheduler: sctp.SchedulerPriority}
	c, peer := configuredPair(s, config)
	check(c.SetStreamPriority(1, 10)) // stream 1 yields to the others, which are at 0

	_, err := c.WriteMsg(make([]byte, 4<<20), sctp.SendInfo{Stream: 1})
	check(err)
	_, err = c.WriteMsg([]byte("urgent"), sctp.SendInfo{Stream: 2})
	check(err)
	for range 2 {
		message, info, err := peer.ReadWholeMsg(4 << 20)
		check(err)
		fmt.Println(len(message), "bytes on stream", info.Stream)
	}
	// Output:
	// 6 bytes on stream 2
	// 4194304 bytes on stream 1
}

func Example_authentication() {
	s := loopbackStack()
	defer s.Destroy()
	secret, newSecret := []byte("use 32 random bytes"), []byte("and keep them out of the source")
	old, next := sctp.NewAuthKey(1, secret), sctp.NewAuthKey(2, newSecret)
	config := sctp.Config{Auth: &sctp.AuthConfig{
		Keys:     []sctp.AuthKey{old},
		Chunks:   []sctp.ChunkType{sctp.ChunkData, sctp.ChunkCookieEcho},
		Required: true,
	}}
	c, peer := configuredPair(s, config)

	// Both ends take each step of a rollover before either takes the next.
	for _, keys := range [][]sctp.AuthKey{{old, next}, {next, old}, {next}} {
		check(c.SetAuthKeys(keys...))
		check(peer.SetAuthKeys(keys...))
		_, err := fmt.Fprint(c, "signed with ", keys[0])
		check(err)
		message, _, err := peer.ReadWholeMsg(100)
		check(err)
		fmt.Printf("%s\n", message)
	}
	// Output:
	// signed with key 1
	// signed with key 2
	// signed with key 2
}

func ExampleConn_AddLocalAddr() {
	s, ctx := loopbackStack(), context.Background()
	defer s.Destroy()
	config := sctp.Config{DynamicAddrs: true, Auth: &sctp.AuthConfig{}}
	c, peer := configuredPair(s, config)

	oldAddr, newAddr := netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("127.0.0.2")
	onStack := tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: tcpip.AddrFrom4(newAddr.As4()).WithPrefix()}
	if err := s.AddProtocolAddress(1, onStack, stack.AddressProperties{}); err != nil {
		log.Fatal(err)
	}

	check(c.AddLocalAddr(ctx, newAddr)) // the stack must have it
	check(c.SetPeerPrimary(ctx, newAddr))
	check(c.RemoveLocalAddr(ctx, oldAddr))

	for _, path := range peer.Status().Paths {
		fmt.Println(path.Addr, path.Primary)
	}
	// Output: 127.0.0.2 true
}
