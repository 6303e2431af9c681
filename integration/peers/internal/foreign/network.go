//go:build linux

package foreign

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"strings"

	"github.com/songgao/water"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
)

// Links is how many links a host has.
const Links = 2

// Family is a version of IP.
type Family int

// The families that every link carries.
const (
	IPv4 Family = 4
	IPv6 Family = 6
)

// Families lists both families.
var Families = []Family{IPv4, IPv6}

func (f Family) String() string { return fmt.Sprintf("IPv%d", int(f)) }

const (
	ourNet = 77

	routerPart = 1
	hostPart   = 2
	sparePart  = 3

	// queueLength holds more than any window, so that a busy machine delays
	// packets on a link but does not lose them.
	queueLength = 20000
)

// OurAddr returns the address and subnet that a host reaches over a link.
// Everything else goes over link 0.
func OurAddr(link int, f Family) netip.Prefix { return f.prefix(ourNet, link, hostPart) }

// OurSpareAddr returns a second address in the subnet of link 0.
func OurSpareAddr(f Family) netip.Addr { return f.addr(ourNet, 0, sparePart) }

// OurGateway returns the router's address in the subnet of OurAddr.
func OurGateway(link int, f Family) netip.Addr { return f.addr(ourNet, link, routerPart) }

func (f Family) addr(net, link, part int) netip.Addr { return f.prefix(net, link, part).Addr() }

func (f Family) prefix(net, link, part int) netip.Prefix {
	format := "10.%d.%d.%d/24"
	if f == IPv6 {
		format = "fd00:%d:%d::%d/64"
	}
	return netip.MustParsePrefix(fmt.Sprintf(format, net, link+1, part))
}

func hostDevice(link int) string { return fmt.Sprintf("vec%d", link) }

func mac(net, link, part int) string {
	return fmt.Sprintf("02:00:00:%02x:%02x:%02x", net, link, part)
}

// plug runs a link's cable from the router to far, and owns far.
func (h *Host) plug(link int, far io.ReadWriteCloser) error {
	name := fmt.Sprintf("%s%d", h.Name, link)
	near, err := openTAP(name)
	if err != nil {
		_ = far.Close()
		return err
	}
	h.Cables[link] = cable.Join(near, far)
	return errors.Join(setForwarding("1"), runIP(deviceSetup(name, h.net, link, routerPart, hostPart)))
}

func setForwarding(value string) error {
	for _, setting := range []string{"ipv4/ip_forward", "ipv6/conf/all/forwarding"} {
		if err := os.WriteFile("/proc/sys/net/"+setting, []byte(value), 0); err != nil {
			return err
		}
	}
	return nil
}

// deviceSetup returns the ip commands for one end of a link. Neighbours are
// fixed, so that no test waits for ARP or duplicate address detection.
func deviceSetup(device string, net, link, self, other int) string {
	setup := fmt.Sprintf("link set %s address %s txqueuelen %d up\n", device, mac(net, link, self), queueLength)
	setup += fmt.Sprintf("address add %s dev %s\n", IPv4.prefix(net, link, self), device)
	setup += fmt.Sprintf("address add %s dev %s nodad\n", IPv6.prefix(net, link, self), device)
	for _, f := range Families {
		setup += fmt.Sprintf("neighbour replace %s lladdr %s dev %s\n", f.addr(net, link, other), mac(net, link, other), device)
	}
	return setup
}

// spareSetup returns the ip commands that give a device on link 0 its spare addresses.
func spareSetup(device string, net int) string {
	return fmt.Sprintf("address add %s dev %s\naddress add %s dev %[2]s nodad\n",
		IPv4.prefix(net, 0, sparePart), device, IPv6.prefix(net, 0, sparePart))
}

// hostSetup returns the ip commands to run inside the host.
func (h *Host) hostSetup() string {
	var setup strings.Builder
	for link := range Links {
		if link > 0 && h.SingleHomed {
			break
		}
		setup.WriteString(deviceSetup(hostDevice(link), h.net, link, hostPart, routerPart))
		for _, f := range Families {
			destination := "default"
			if link > 0 {
				destination = OurAddr(link, f).Masked().String()
			}
			fmt.Fprintf(&setup, "route add %s via %s\n", destination, f.addr(h.net, link, routerPart))
		}
	}
	if h.HasSpareAddrs {
		setup.WriteString(spareSetup(hostDevice(0), h.net))
	}
	return setup.String()
}

// FilterSources makes the router silently drop what comes in by device, which
// leads to our link, from the subnet of another link. It uses policy routing,
// because rp_filter has no counterpart for IPv6.
func FilterSources(device string, link int) error {
	for _, f := range Families {
		var rules strings.Builder
		for other := range Links {
			if other != link {
				fmt.Fprintf(&rules, "rule add iif %s from %s blackhole\n", device, OurAddr(other, f).Masked())
			}
		}
		if err := runIP(rules.String(), fmt.Sprintf("-%d", f)); err != nil {
			return err
		}
	}
	return nil
}

func openTAP(name string) (io.ReadWriteCloser, error) {
	tap, err := water.New(water.Config{DeviceType: water.TAP, PlatformSpecificParams: water.PlatformSpecificParams{Name: name}})
	if err != nil {
		return nil, fmt.Errorf("create TAP device %s: %w", name, err)
	}
	return tap, nil
}

func runIP(commands string, flags ...string) error {
	cmd := exec.Command("ip", append(flags, "-batch", "-")...)
	cmd.Stdin = strings.NewReader(commands)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("ip: %w: %s in:\n%s", err, output, commands)
	}
	return nil
}
