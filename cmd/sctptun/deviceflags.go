package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/tunstack"
)

const (
	defaultTUN = "sctp0,addr=10.77.0.2/24,host=10.77.0.1"
	exampleTAP = "sctp0,addr=192.0.2.50/24,bridge=br0"
)

// deviceSpec is one use of --tun or --tap.
type deviceSpec struct {
	tap  bool
	text string
}

// deviceFlag lets both flags add to one list, since the devices' order counts.
type deviceFlag struct {
	tap   bool
	specs *[]deviceSpec
}

func (f deviceFlag) Set(text string) error {
	*f.specs = append(*f.specs, deviceSpec{f.tap, text})
	return nil
}

func (deviceFlag) String() string { return "" }

// Type tells shell completion that the flag may be repeated.
func (deviceFlag) Type() string { return "stringArray" }

// addNetworkFlags adds --tun and --tap, and returns where their values will be. It
// also adds the alternatives, --udp and --host, which reach withNetwork in the protocol.
func addNetworkFlags(cmd *cobra.Command) *[]deviceSpec {
	addUDPFlags(cmd)
	addHostFlag(cmd)
	specs := new([]deviceSpec)
	cmd.Flags().Var(deviceFlag{specs: specs}, "tun", "a `DEVICE`, as NAME,addr=CIDR,host=IP[,addr=...,host=...][,route=CIDR]...[,mtu=N]\n"+
		"addr is sctptun's address, and host the kernel's end and the gateway;\n"+
		"route names peers beyond the host that use this device;\n"+
		"without host, attach to an existing device; repeat for more devices\n"+
		"(default "+defaultTUN+")")
	cmd.Flags().Var(deviceFlag{tap: true, specs: specs}, "tap", "an Ethernet `DEVICE`, as for --tun and with [,bridge=NAME][,gateway=IP]...[,mac=MAC]\n"+
		"bridge, in place of host, creates it as a port of that bridge;\n"+
		"gateway is the router to other subnets; may be mixed with --tun")
	return specs
}

func isTAP(d tunstack.Device) bool { return d.TAP }

// flagOf names the flag or flags that gave devices.
func flagOf(devices ...tunstack.Device) string {
	switch {
	case !slices.ContainsFunc(devices, isTAP):
		return "--tun"
	case slices.ContainsFunc(devices, func(d tunstack.Device) bool { return !d.TAP }):
		return "--tun or --tap"
	}
	return "--tap"
}

// parseDeviceSpecs checks the syntax, and leaves the sense to tunstack.
func parseDeviceSpecs(specs []deviceSpec) ([]tunstack.Device, error) {
	if len(specs) == 0 {
		specs = []deviceSpec{{text: defaultTUN}}
	}
	var devices []tunstack.Device
	for _, spec := range specs {
		device, err := spec.parse()
		if err != nil {
			return nil, fmt.Errorf("%s %q: %w", flagOf(device), spec.text, err)
		}
		devices = append(devices, device)
	}
	return devices, nil
}

func (s deviceSpec) parse() (tunstack.Device, error) {
	example := defaultTUN
	if s.tap {
		example = exampleTAP
	}
	fields := strings.Split(s.text, ",")
	device := tunstack.Device{Name: strings.TrimSpace(fields[0]), TAP: s.tap}
	if device.Name == "" || strings.Contains(device.Name, "=") {
		return device, errors.New("the device's name must come first, as in " + example)
	}
	for _, field := range fields[1:] {
		key, value, _ := strings.Cut(field, "=")
		if err := setDeviceField(&device, strings.TrimSpace(key), strings.TrimSpace(value)); err != nil {
			return device, err
		}
	}
	if len(device.Addrs) == 0 {
		return device, errors.New("addr= is missing, as in " + example)
	}
	return device, nil
}

func setDeviceField(device *tunstack.Device, key, value string) error {
	switch key {
	case "addr":
		addr, err := netip.ParsePrefix(value)
		if err != nil {
			return fmt.Errorf("addr %q is not an address with a prefix length, such as 10.77.0.2/24", value)
		}
		device.Addrs = append(device.Addrs, addr)
	case "host":
		host, err := netip.ParseAddr(value)
		if err != nil {
			return fmt.Errorf("host %q is not a plain address, such as 10.77.0.1", value)
		}
		device.Hosts = append(device.Hosts, host)
	case "route":
		route, err := netip.ParsePrefix(value)
		if err != nil {
			return fmt.Errorf("route %q is not a prefix, such as 192.0.2.0/24 or 192.0.2.1/32", value)
		}
		device.Routes = append(device.Routes, route)
	case "mtu":
		mtu, err := strconv.Atoi(value)
		if err != nil || mtu <= 0 {
			return fmt.Errorf("mtu %q is not a number of bytes, such as 1500", value)
		}
		if device.MTU != 0 {
			return errors.New("mtu is given twice")
		}
		device.MTU = mtu
	default:
		if !device.TAP {
			return fmt.Errorf("%q is not addr, host, route or mtu (bridge, gateway and mac are for --tap)", key)
		}
		return setTAPField(device, key, value)
	}
	return nil
}

func setTAPField(device *tunstack.Device, key, value string) (err error) {
	switch {
	case key == "bridge" && device.Bridge != "", key == "mac" && device.MAC != nil:
		return errors.New(key + " is given twice")
	case key == "bridge":
		if device.Bridge = value; value == "" {
			return errors.New("bridge needs a name, such as br0")
		}
	case key == "mac":
		if device.MAC, err = net.ParseMAC(value); err != nil {
			return fmt.Errorf("mac %q is not an Ethernet address, such as 02:00:00:00:00:01", value)
		}
	case key == "gateway":
		gateway, err := netip.ParseAddr(value)
		if err != nil {
			return fmt.Errorf("gateway %q is not a plain address, such as 192.0.2.1", value)
		}
		device.Gateways = append(device.Gateways, gateway)
	default:
		return fmt.Errorf("%q is not addr, host, bridge, gateway, mac, route or mtu", key)
	}
	return nil
}
