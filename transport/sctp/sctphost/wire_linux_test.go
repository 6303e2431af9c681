package sctphost_test

import (
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/hostwatch"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// rawSocket reads and writes SCTP packets beside the machine's stacks.
func (m *machine) rawSocket(network string) (conn *net.IPConn) {
	m.t.Helper()
	m.do(func() (err error) {
		conn, err = net.ListenIP(network+":132", nil)
		return err
	})
	m.t.Cleanup(func() { want.NoError(m.t, conn.Close()) })
	want.NoError(m.t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func sendRaw(t *testing.T, conn *net.IPConn, to string, packet []byte) {
	t.Helper()
	_, err := conn.WriteToIP(packet, &net.IPAddr{IP: net.ParseIP(to)})
	want.NoError(t, err)
}

// ipFamily has what differs between the raw sockets of IPv4 and IPv6.
type ipFamily struct {
	network, server string
	ttl, tos        tcpip.SockOptInt
	// reader returns a function that reads one packet.
	reader func(*testing.T, *net.IPConn) func() (packet []byte, ttl, tos int)
	setTOS func(*net.IPConn, int) error
}

var ipFamilies = []ipFamily{{
	"ip4", "10.1.0.2", tcpip.IPv4TTLOption, tcpip.IPv4TOSOption,
	func(t *testing.T, conn *net.IPConn) func() ([]byte, int, int) {
		return func() ([]byte, int, int) {
			buf := make([]byte, 2000)
			n, err := conn.Read(buf)
			want.NoError(t, err)
			return buf[ipv4.HeaderLen:n], int(buf[8]), int(buf[1])
		}
	},
	func(conn *net.IPConn, tos int) error { return ipv4.NewConn(conn).SetTOS(tos) },
}, {
	"ip6", "fd00:1::2", tcpip.IPv6HopLimitOption, tcpip.IPv6TrafficClassOption,
	func(t *testing.T, conn *net.IPConn) func() ([]byte, int, int) {
		c := ipv6.NewPacketConn(conn)
		want.NoError(t, c.SetControlMessage(ipv6.FlagHopLimit|ipv6.FlagTrafficClass, true))
		return func() ([]byte, int, int) {
			buf := make([]byte, 2000)
			n, control, _, err := c.ReadFrom(buf)
			want.NoError(t, err)
			return buf[:n], control.HopLimit, control.TrafficClass
		}
	},
	func(conn *net.IPConn, tos int) error { return ipv6.NewConn(conn).SetTrafficClass(tos) },
}}

func TestIPHeadersAndChecksums(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	const ect0, congestionExperienced = 2, 3 // RFC 3168 5
	a, b := pair(t)
	for _, family := range ipFamilies {
		client, server := a.rawStack(), b.rawStack()
		server.echoOn(":7000")
		read := family.reader(t, b.rawSocket(family.network))
		conn := client.dial(net.JoinHostPort(family.server, "7000"))
		want.OK(t, conn.Endpoint().SetSockOptInt(family.ttl, 7))
		want.OK(t, conn.Endpoint().SetSockOptInt(family.tos, 0xb8))
		wantEcho(t, conn, 10)
		data, ttl, tos := read()
		for wire.ChunkType(data[wire.HeaderSize]) != wire.TypeData {
			want.Equal(t, "the ECN field of a control packet", tos&congestionExperienced, 0)
			data, ttl, tos = read()
		}
		want.Equal(t, "the TTL", ttl, 7)
		want.Equal(t, "the TOS", tos, 0xb8|ect0)

		// The same packet again, with a wrong checksum, and then as Linux sends it over a veth.
		router := a.rawSocket(family.network)
		want.NoError(t, family.setTOS(router, congestionExperienced))
		for _, checksum := range []uint32{1, 0} {
			binary.BigEndian.PutUint32(data[8:], checksum)
			sendRaw(t, router, family.server, data)
		}
		eventually(t, "the mark is counted", func() bool { return server.stats().CongestionMarks == 1 })
		want.Equal(t, "wrong checksums", server.stats().ChecksumErrors, 1)
		want.NoError(t, server.Close())
	}
}

func TestOtherHostsCannotUseOurAddresses(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	server := b.rawStack()
	server.echoOn(":7000")
	packet := packetFor(7000, 16)
	sendRaw(t, a.rawSocket("ip4"), "10.1.0.2", packet)
	eventually(t, "a proper packet is counted", func() bool { return server.stats().OutOfTheBlue == 1 })

	// Unlike IPv4, Linux's IPv6 lets in a packet that has one of the host's addresses as its source.
	a.addIPv6("eth1", "fd00:7::7")
	b.addIPv6("lo", "fd00:7::7")
	want.NoError(t, server.tryListen("[fd00:7::7]:7001"))
	_, err := ipv6.NewPacketConn(a.rawSocket("ip6")).WriteTo(packet, &ipv6.ControlMessage{Src: net.ParseIP("fd00:7::7")}, &net.IPAddr{IP: net.ParseIP("fd00:1::2")})
	want.NoError(t, err)
	a.ip("address del fd00:7::7/64 dev eth1")
	wantEcho(t, a.rawStack().dial("[fd00:1::2]:7000"), 10)
	want.Equal(t, "stray packets that reached the stack", server.stats().OutOfTheBlue, 1)
}

// packetFor returns a stray packet that draws no answer (RFC 9260 8.4 rule 6).
func packetFor(port uint16, size int) []byte {
	packet := make([]byte, size)
	chunks := packet[wire.HeaderSize:]
	chunks[0] = byte(wire.TypeShutdownComplete)
	binary.BigEndian.PutUint16(chunks[2:], uint16(len(chunks)))
	wire.CRC32c.Encode(packet[:wire.HeaderSize], 9, port, 1, chunks)
	return packet
}

func TestFullSocketDrawsNoICMP(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := pair(t)
	client, server := a.rawStack(), b.rawStack()
	server.echoOn(":7000")
	for _, family := range ipFamilies {
		conn := client.dialWith(brisk, net.JoinHostPort(family.server, "7000"))
		// The observer stops the server's reader, as a busy machine might.
		stopped := make(chan struct{})
		resume := sync.OnceFunc(func() { close(stopped) })
		t.Cleanup(resume)
		hostwatch.Watch(server.Stack, func(hostwatch.Packet) { <-stopped })

		// Twice the largest buffer that the stack asks for.
		flood, packet := a.rawSocket(family.network), packetFor(7000, 1400)
		for range 16 << 20 / len(packet) {
			sendRaw(t, flood, family.server, packet)
		}
		sent := client.stats().OutPackets
		eventually(t, "the association's own packets meet the full socket", func() bool { return client.stats().OutPackets > sent })
		resume()
		wantEcho(t, conn, 10_000)
	}
	if seen := server.stats().InPackets + server.stats().Malformed; seen > 16<<20/1400*2 {
		t.Errorf("the stack read %d packets, so its sockets were never full", seen)
	}
	icmp := slices.DeleteFunc(b.proc("snmp"), func(line []string) bool { return line[0] != "Icmp:" })
	want.Equal(t, "protocol unreachable", icmp[1][slices.Index(icmp[0], "OutDestUnreachs")], "0")
	icmp6 := slices.DeleteFunc(b.proc("snmp6"), func(line []string) bool { return line[0] != "Icmp6OutParmProblems" })
	want.Equal(t, "unrecognized next header", icmp6[0][1], "0")
}
