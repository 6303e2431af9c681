package ports

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/namespace"
)

// Linux's defaults serve where /proc/sys is hidden.
const (
	defaultFirstUnprivileged = 1024
	defaultFirstEphemeral    = 32768
	defaultLastEphemeral     = 60999
)

// EphemeralRange returns the ip_local_port_range of the calling thread's namespace.
func EphemeralRange() (first, last uint16) {
	text, err := os.ReadFile("/proc/sys/net/ipv4/ip_local_port_range")
	if err == nil {
		_, err = fmt.Sscan(string(text), &first, &last)
	}
	if err != nil {
		return defaultFirstEphemeral, defaultLastEphemeral
	}
	return first, last
}

// Reserved holds ranges of ports that are given only to those who ask for them.
type Reserved []struct{ first, last uint16 }

// ReadReserved returns the ip_local_reserved_ports of the calling thread's namespace.
func ReadReserved() Reserved {
	text, _ := os.ReadFile("/proc/sys/net/ipv4/ip_local_reserved_ports") // By default there are none.
	items := strings.FieldsFunc(string(text), func(r rune) bool { return r == ',' || r == '\n' })
	reserved := make(Reserved, len(items))
	for i, item := range items {
		r := &reserved[i]
		_, _ = fmt.Sscanf(item, "%d-%d", &r.first, &r.last) // A single port ends early.
		r.last = max(r.first, r.last)
	}
	return reserved
}

// Has reports whether port is in one of the ranges.
func (reserved Reserved) Has(port uint16) bool {
	for _, r := range reserved {
		if r.first <= port && port <= r.last {
			return true
		}
	}
	return false
}

// Privilege says who may have the ports below ip_unprivileged_port_start.
type Privilege struct {
	thread *namespace.Thread
	// sysctl belongs to the namespace that it was opened in. It may be nil.
	sysctl *os.File
}

// OpenPrivilege uses the namespace of the calling thread, which must be thread's.
func OpenPrivilege(thread *namespace.Thread) *Privilege {
	sysctl, _ := os.Open("/proc/sys/net/ipv4/ip_unprivileged_port_start") // A nil file fails each read.
	return &Privilege{thread, sysctl}
}

// Close is called once.
func (p *Privilege) Close() { _ = p.sysctl.Close() }

func (p *Privilege) needed(port uint16) bool {
	var text [8]byte
	n, _ := p.sysctl.ReadAt(text[:], 0) // A short read is an error too.
	first, err := strconv.Atoi(string(bytes.TrimSpace(text[:n])))
	if err != nil {
		first = defaultFirstUnprivileged
	}
	return int(port) < first
}

// Check returns carrier.ErrNotPermitted unless the caller may bind to port.
func (p *Privilege) Check(port uint16) error {
	if !p.needed(port) {
		return nil
	}
	// Only the kernel knows whether our capabilities count in this namespace. It checks
	// them before it refuses to bind a socket twice, so the TCP port is never taken.
	fd, err := p.thread.Socket(unix.AF_INET, unix.SOCK_STREAM)
	if err == nil {
		defer func() { _ = unix.Close(fd) }() // It was never used.
		err = unix.Bind(fd, &unix.SockaddrInet4{})
	}
	if err != nil {
		return fmt.Errorf("%w: %w", carrier.ErrNoResources, err)
	}
	err = unix.Bind(fd, &unix.SockaddrInet4{Port: int(port)})
	if errors.Is(err, unix.EACCES) {
		return fmt.Errorf("%w: port %d needs CAP_NET_BIND_SERVICE", carrier.ErrNotPermitted, port)
	}
	return nil
}

// Entitled reports whether another process may have port. holder is what the kernel
// noted when that process began to listen. One that was not root then must be seen to
// have the capability now.
func (p *Privilege) Entitled(holder unix.Ucred, port uint16) bool {
	if holder.Uid == 0 || !p.needed(port) {
		return true
	}
	process := fmt.Sprintf("/proc/%d/", holder.Pid)
	status, statusErr := os.ReadFile(process + "status")
	theirs, theirErr := os.ReadFile(process + "uid_map")
	ours, _ := os.ReadFile("/proc/self/uid_map") // Without it, only the first user namespace counts.
	if statusErr != nil || theirErr != nil {
		return false
	}
	// Anybody has every capability in a user namespace of their own making.
	const allUsers = "4294967295"
	mapping := strings.Fields(string(theirs))
	counts := len(mapping) > 0 && (bytes.Equal(theirs, ours) || mapping[len(mapping)-1] == allUsers)

	// The process may have run a set-user-ID program since, and left its socket to a child.
	uids := statusFields(status, "Uid:")
	sameUser := len(uids) > 1 && uids[1] == strconv.FormatUint(uint64(holder.Uid), 10)
	capabilities, _ := strconv.ParseUint(strings.Join(statusFields(status, "CapEff:"), ""), 16, 64) // 0 if malformed
	return counts && sameUser && capabilities&(1<<unix.CAP_NET_BIND_SERVICE) != 0
}

func statusFields(status []byte, key string) []string {
	for line := range strings.Lines(string(status)) {
		fields := strings.Fields(line)
		if slices.Index(fields, key) == 0 {
			return fields[1:]
		}
	}
	return nil
}
