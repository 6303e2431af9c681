package sctpnet_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestMain(m *testing.M) { testnet.Main(m) }

func manyAddrs(count int) string {
	hosts := make([]string, count)
	for i := range hosts {
		hosts[i] = fmt.Sprint("192.0.2.", i+1)
	}
	return strings.Join(hosts, "/") + ":1"
}

func TestParseAddr(t *testing.T) {
	for text, canonical := range map[string]string{
		":0":                           "",
		"0.0.0.0:7":                    "",
		"[::]:7":                       "",
		"192.0.2.1:65535":              "",
		"[2001:db8::1]/192.0.2.1:3868": "",
		"192.0.2.1/[2001:db8::1]:3868": "",
		"[fe80::1%eth0]:7":             "",
		manyAddrs(sctp.MaxAddrs):       "",
		"[2001:DB8:0::1]:007":          "[2001:db8::1]:7",
		"[::ffff:192.0.2.1]:7":         "192.0.2.1:7",
		"192.0.2.1/192.0.2.1:7":        "192.0.2.1:7",
	} {
		addr, err := sctpnet.ParseAddr(text)
		want.NoError(t, err)
		if canonical == "" {
			canonical = text
		}
		want.Equal(t, "text", addr.String(), canonical)
		want.Equal(t, "network", addr.Network(), "sctp")
	}
}

func TestParseAddrSaysWhatIsWrong(t *testing.T) {
	for text, problem := range map[string]string{
		"":                           "missing port",
		"192.0.2.1":                  "missing port",
		"[2001:db8::1]":              "missing port",
		"192.0.2.1:":                 "port",
		"192.0.2.1:65536":            "65536",
		"192.0.2.1:-1":               "-1",
		"192.0.2.1:diameter":         "diameter",
		"example.com:7":              "example.com",
		"2001:db8::1:7":              "brackets",
		"[192.0.2.1]:7":              "192.0.2.1",
		"192.0.2.1/:7":               "not an IP",
		"192.0.2.1/24:7":             `"24"`,
		"192.0.2.1:7/192.0.2.2:7":    "192.0.2.1:7",
		"0.0.0.0/192.0.2.1:7":        "wildcard",
		manyAddrs(sctp.MaxAddrs + 1): "more than",
	} {
		_, err := sctpnet.ParseAddr(text)
		addrErr := want.As[*net.AddrError](t, err)
		want.Equal(t, "address in the error", addrErr.Addr, text)
		if !strings.Contains(addrErr.Err, problem) {
			t.Errorf("%q: %q does not mention %q", text, addrErr.Err, problem)
		}
	}
}

func FuzzParseAddrRoundTrip(f *testing.F) {
	for _, seed := range []string{":1", "[fe80::1%a:b]/192.0.2.1:7", "[::ffff:1.2.3.4%z]:0", "[::1%]]:1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		addr, err := sctpnet.ParseAddr(text)
		if err != nil {
			want.Equal(t, "address in the error", want.As[*net.AddrError](t, err).Addr, text)
			return
		}
		again, err := sctpnet.ParseAddr(addr.String())
		want.NoError(t, err)
		want.Elements(t, "addresses", again.IPs, addr.IPs...)
		want.Equal(t, "port", again.Port, addr.Port)
	})
}
