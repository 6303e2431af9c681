package sctp_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// FuzzICMP sends an ICMP error about a lost INIT or DATA packet. The input is
// XORed onto a genuine error from its type on, and size cuts that short.
//
// Without the tag it must change nothing. With it, the association must go on
// working unless it was told that the peer has no SCTP.
func FuzzICMP(f *testing.F) {
	kinds := []testnet.ICMP{
		testnet.ProtocolUnreachable, testnet.HostUnreachable, testnet.NetworkUnreachable, testnet.PortUnreachable,
		testnet.TooBig(0), testnet.TooBig(68), testnet.TooBig(1280),
	}
	for i, ipHeader := range []int{header.IPv4MinimumSize, header.IPv6MinimumSize} {
		const icmpHeader = 8
		ipv6, tagEnd := i == 1, icmpHeader+ipHeader+8
		for kind := range uint8(len(kinds)) {
			f.Add(ipv6, false, kind, uint16(math.MaxUint16), []byte{})
		}
		for _, connecting := range []bool{false, true} {
			f.Add(ipv6, connecting, uint8(0), uint16(tagEnd-1), []byte{})
			f.Add(ipv6, connecting, uint8(0), uint16(tagEnd), []byte{})
			f.Add(ipv6, connecting, uint8(0), uint16(tagEnd+12), []byte{})
			f.Add(ipv6, connecting, uint8(0), uint16(tagEnd+12), append(make([]byte, tagEnd-1), 1))
		}
	}
	f.Fuzz(func(t *testing.T, ipv6, connecting bool, kind uint8, size uint16, change []byte) {
		testnet.Run(t, func(t *testing.T, l *testnet.Link) {
			family, lostType := testnet.IPv4, testnet.Data
			if ipv6 {
				family = testnet.IPv6
			}
			ln, client := open(t, l.Server, family).listening(wildcard), open(t, l.Client, family)
			sent, message := l.Client.Out.Capture(), string(testnet.Payload(1, 3000))
			if connecting {
				lostType = testnet.Init
				l.Cut()
			}
			client.connecting(l.Server.Addr(family))
			testnet.Settle()
			if !connecting {
				l.Cut()
				want.OK(t, client.write([]byte(message)))
			}
			synctest.Wait()
			lost := sent.Having(lostType)[0]
			tag := binary.BigEndian.AppendUint32(nil, lost.Tag)
			if connecting {
				tag = lost.Chunks[0].Value[:4]
			}

			report := alteredICMP(kinds[int(kind)%len(kinds)].About(lost.IP()), int(size), change)
			before := client.Status()
			l.Server.Out.Inject(report)
			synctest.Wait()
			if after := client.Status(); !bytes.Contains(report, tag) && !reflect.DeepEqual(after, before) {
				t.Fatalf("an error without the tag changed %+v to %+v", before, after)
			}
			if errors.Is(client.Err(), sctp.ErrNoSCTP) {
				return
			}
			l.Restore()
			if client.await(writable); connecting {
				want.OK(t, client.write([]byte(message)))
			}
			want.NoError(t, client.Err())
			ln.await(readable)
			server := ln.accept()
			server.await(readable)
			server.wantRead(message)
		})
	})
}

// alteredICMP changes the payload of an IP packet, and mends lengths and checksums.
func alteredICMP(ip []byte, size int, change []byte) []byte {
	start := header.IPv4MinimumSize
	if header.IPVersion(ip) == header.IPv6Version {
		start = header.IPv6MinimumSize
	}
	ip = slices.Clone(ip[:min(len(ip), start+max(size, 4))])
	message, pseudoHeader := ip[start:], uint16(0)
	for i, b := range change[:min(len(change), len(message))] {
		message[i] ^= b
	}
	if h := header.IPv6(ip); start == header.IPv6MinimumSize {
		h.SetPayloadLength(uint16(len(message)))
		pseudoHeader = header.PseudoHeaderChecksum(header.ICMPv6ProtocolNumber, h.SourceAddress(), h.DestinationAddress(), uint16(len(message)))
	} else {
		h := header.IPv4(ip)
		h.SetTotalLength(uint16(len(ip)))
		h.SetChecksum(0)
		h.SetChecksum(^h.CalculateChecksum())
	}
	clear(message[2:4])
	binary.BigEndian.PutUint16(message[2:], ^checksum.Checksum(message, pseudoHeader))
	return ip
}
