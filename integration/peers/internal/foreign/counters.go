//go:build linux

package foreign

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

// Counters are a machine's kernel's counts of packets, for both families together.
type Counters struct {
	// Sent came from the machine's own sockets, and Forwarded from a device.
	Sent, Forwarded int
	// Refusals are the errors by which a kernel says that it has no SCTP: ICMP's
	// "destination unreachable" and ICMPv6's "parameter problem".
	Refusals int
}

// Counters returns the counts since the machine was made.
func (m *Machine) Counters() (c Counters, err error) {
	tables, err := m.readTables("snmp", "snmp6")
	if err != nil {
		return c, err
	}
	values := map[string]string{}
	// IPv4 has a row of names and then one of values, and IPv6 a row for each name.
	for rows := tables[0]; len(rows) >= 2; rows = rows[2:] {
		for i, name := range rows[0] {
			values[rows[0][0]+name] = rows[1][i]
		}
	}
	for _, row := range tables[1] {
		values[row[0]] = row[1]
	}
	for name, sum := range map[string]*int{
		"Ip:OutRequests": &c.Sent, "Ip6OutRequests": &c.Sent,
		"Ip:ForwDatagrams": &c.Forwarded, "Ip6OutForwDatagrams": &c.Forwarded,
		"Icmp:OutDestUnreachs": &c.Refusals, "Icmp6OutParmProblems": &c.Refusals,
	} {
		n, err := strconv.Atoi(values[name])
		if err != nil {
			return c, fmt.Errorf("the kernel's counter %s: %w", name, err)
		}
		*sum += n
	}
	return c, nil
}

// A RawSocket is the kernel's account of a raw socket for SCTP.
type RawSocket struct {
	Queued int // bytes
	Drops  int // packets
}

// RawSockets lists those of a family that are open on the machine.
func (m *Machine) RawSockets(f Family) (sockets []RawSocket, err error) {
	const (
		localColumn, queuesColumn = 1, 4
		sctpAsPort                = ":0084"
	)
	tables, err := m.readTables(map[Family]string{IPv4: "raw", IPv6: "raw6"}[f])
	if err != nil {
		return nil, err
	}
	for _, row := range tables[0] {
		if !strings.HasSuffix(row[localColumn], sctpAsPort) {
			continue
		}
		var s RawSocket
		_, err := fmt.Sscanf(row[queuesColumn]+" "+row[len(row)-1], "%x:%x %d", new(int), &s.Queued, &s.Drops)
		if err != nil {
			return nil, fmt.Errorf("the raw socket %q: %w", row, err)
		}
		sockets = append(sockets, s)
	}
	return sockets, nil
}

// A table is the words of each line of a file.
type table [][]string

// readTables reads files of the machine's /proc/net.
func (m *Machine) readTables(names ...string) ([]table, error) {
	tables := make([]table, len(names))
	return tables, m.Do(func() error {
		for i, name := range names {
			text, err := os.ReadFile("/proc/thread-self/net/" + name)
			if err != nil {
				return err
			}
			for line := range strings.Lines(string(text)) {
				tables[i] = append(tables[i], strings.Fields(line))
			}
		}
		return nil
	})
}
