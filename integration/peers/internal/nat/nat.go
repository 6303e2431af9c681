//go:build linux

// Package nat makes the caller's network namespace, which must be one made for
// the test, translate addresses with nftables.
//
// Each NAT serves the callers of one SCTP port, so tests that share a namespace
// do not disturb each other.
package nat

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
)

// PublicAddr is where the callers seem to be. It is the same on every device,
// unlike with masquerading, so that a multi-homed server sees one peer.
var PublicAddr = netip.MustParseAddr("10.80.0.1")

// A Firewall treats the packets from the outside that match no mapping, and so
// are for the NAT's own host.
type Firewall string

// The firewalls, as nftables statements.
const (
	// Open leaves them to the kernel. If it has no SCTP, it answers "protocol
	// unreachable". A HEARTBEAT also takes the port for 30 s, so that a caller
	// who comes back in that time is given another.
	Open Firewall = "accept"
	// DropsInvalid drops DATA and SACK, but conntrack finds a HEARTBEAT valid.
	DropsInvalid Firewall = "ct state invalid drop"
	// Drops answers nothing.
	Drops Firewall = "drop"
	// Rejects answers "protocol unreachable", and leaves the port free.
	Rejects Firewall = "reject with icmp type prot-unreachable"
)

// Missing names something that a NAT needs and this machine lacks, or returns "".
func Missing() string {
	for program, debianPackage := range map[string]string{"nft": "nftables", "conntrack": "conntrack"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Sprintf("%s (Debian package %s)", program, debianPackage)
		}
	}
	// Checking the rules also loads the kernel's modules.
	if _, err := run("nft", "--check", rules(1, Rejects)); err != nil {
		return "a kernel with nftables NAT: " + err.Error()
	}
	if _, err := os.Stat("/proc/sys/net/netfilter/nf_conntrack_sctp_timeout_established"); err != nil {
		return "a kernel whose conntrack knows SCTP"
	}
	return ""
}

// Prepare readies the namespace, once, for any number of NATs.
func Prepare() error {
	if _, err := run("ip", "address", "add", PublicAddr.String(), "dev", "lo"); err != nil {
		return err
	}
	// One test's ICMP must not use up another's allowance.
	return os.WriteFile("/proc/sys/net/ipv4/icmp_ratemask", []byte("0"), 0)
}

// A NAT hides whoever calls one port over IPv4. It lasts as long as the namespace.
type NAT struct{ port uint16 }

// New starts to translate. Packets from the inside that conntrack finds invalid
// are dropped, since they would otherwise leave untranslated.
func New(serverPort uint16, f Firewall) (*NAT, error) {
	_, err := run("nft", rules(serverPort, f))
	return &NAT{serverPort}, err
}

// rules finds the source port in an ICMP error 224 bits in, behind the ICMP
// header and the quoted IP header.
func rules(port uint16, f Firewall) string {
	return fmt.Sprintf(`table ip %s {
	counter refusals {}
	chain postrouting { type nat hook postrouting priority srcnat; sctp dport %[2]d snat to %[3]s; }
	chain forward { type filter hook forward priority filter; sctp dport %[2]d ct state invalid drop; }
	chain input { type filter hook input priority filter; sctp sport %[2]d %[4]s; }
	chain output {
		type filter hook output priority filter
		icmp type destination-unreachable icmp code prot-unreachable @th,224,16 %[2]d counter name refusals
	}
}`, table(port), port, PublicAddr, f)
}

func table(port uint16) string { return fmt.Sprint("port", port) }

// Flush deletes the NAT's conntrack entries. It fails if there are none.
func (n *NAT) Flush() error {
	_, err := run("conntrack", "--delete", "--proto", "sctp", "--orig-port-dst", fmt.Sprint(n.port))
	return err
}

// Refusals counts the server's packets that drew "protocol unreachable".
func (n *NAT) Refusals() (count int, err error) {
	listing, err := run("nft", "list", "counter", "ip", table(n.port), "refusals")
	if err != nil {
		return 0, err
	}
	_, packets, _ := strings.Cut(listing, "packets")
	_, err = fmt.Sscan(packets, &count)
	return count, err
}

func run(program string, args ...string) (string, error) {
	output, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", program, err, output)
	}
	return string(output), nil
}
