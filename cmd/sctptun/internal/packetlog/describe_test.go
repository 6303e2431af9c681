package packetlog

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"unicode"
)

func ipv4(chunks string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll("45000000 00004000 40840000 0a000001 0a000002 00070009 0000abcd 00000000"+chunks, " ", ""))
	b[3] = byte(len(b))
	return b
}

var samples = map[string]string{
	"00060011 00000005 00010002 0000003c 1b000000":          "DATA (tsn 5, stream 1, seq 2, ppid 60, 1 bytes, first, unordered)",
	"40010015 00000005 00010000 00000002 00000003 1b000000": "I-DATA (tsn 5, stream 1, seq 2, fragment 3, 1 bytes, last)",
	"0b000004 03000010 00000005 00000100 00000000":          "COOKIE ACK + SACK (tsn 5, window 256, gaps 0, duplicates 0)",
	"00000004 3f000004 00000000":                            "DATA + chunk type 63 + malformed (4 bytes)",
	strings.Repeat("84000004", 6):                           "PAD + PAD + PAD + PAD + 2 more",
}

func TestDescribe(t *testing.T) {
	for chunks, want := range samples {
		if got := Describe(ipv4(chunks)); got != "10.0.0.1:7 > 10.0.0.2:9 tag 0000abcd "+want {
			t.Errorf("%s is described as %q, want %q", chunks, got, want)
		}
	}
}

func TestDescribeFrame(t *testing.T) {
	const macs = "020000000001 020000000002 "
	for frame, want := range map[string]string{
		macs + "0806 0001 0800 0604 0001 020000000002 0a000002 000000000000 0a000001": "ARP request for 10.0.0.1 from 10.0.0.2 at 02:00:00:00:00:02",
		macs + "0806 0001 0800 0604 0002 020000000002":                                "ARP of another kind, 14 bytes",
		macs + "0800 45000016 00000000 40010000 0a000001 0a000002 0800 0000000000":    "10.0.0.1 > 10.0.0.2 ICMP type 8 code 0, 22 bytes",
		macs: "not Ethernet, 12 bytes",
	} {
		b, _ := hex.DecodeString(strings.ReplaceAll(frame, " ", ""))
		if got := DescribeFrame(b); got != want {
			t.Errorf("%s is described as %q, want %q", frame, got, want)
		}
	}
}

func FuzzDescribeGivesOnePrintableLine(f *testing.F) {
	for chunks := range samples {
		f.Add(ipv4(chunks))
		f.Add(AppendFrame(nil, ipv4(chunks)))
	}
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, packet []byte) {
		end := netip.MustParseAddrPort("10.0.0.1:9899")
		for _, line := range []string{Describe(packet), DescribeFrame(packet), Datagram{end, end, packet}.Describe()} {
			if line == "" || len(line) > 1000 || strings.ContainsFunc(line, unicode.IsControl) {
				t.Errorf("%x is described as %q", packet, line)
			}
		}
	})
}
