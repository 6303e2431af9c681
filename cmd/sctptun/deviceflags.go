package main

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/tunstack"
)

const defaultTUN = "sctp0,addr=10.77.0.2/24,host=10.77.0.1"

// addTUNFlag returns where the flag's values will be. It also adds the
// alternative, --udp, which reaches withNetwork in the protocol.
func addTUNFlag(cmd *cobra.Command) *[]string {
	addUDPFlags(cmd)
	return cmd.Flags().StringArray("tun", nil, "a `DEVICE`, as NAME,addr=CIDR,host=IP[,addr=...,host=...][,route=CIDR]...[,mtu=N]\n"+
		"addr is sctptun's address, and host the kernel's end and the gateway;\n"+
		"route names peers beyond the host that use this device;\n"+
		"without host, attach to an existing device; repeat for more devices\n"+
		"(default "+defaultTUN+")")
}

// parseDevices checks the syntax, and leaves the sense to tunstack.
func parseDevices(specs []string) ([]tunstack.Device, error) {
	if len(specs) == 0 {
		specs = []string{defaultTUN}
	}
	var devices []tunstack.Device
	for _, spec := range specs {
		device, err := parseDevice(spec)
		if err != nil {
			return nil, fmt.Errorf("--tun %q: %w", spec, err)
		}
		devices = append(devices, device)
	}
	return devices, nil
}

func parseDevice(spec string) (tunstack.Device, error) {
	fields := strings.Split(spec, ",")
	device := tunstack.Device{Name: strings.TrimSpace(fields[0])}
	if device.Name == "" || strings.Contains(device.Name, "=") {
		return device, errors.New("the device's name must come first, as in " + defaultTUN)
	}
	for _, field := range fields[1:] {
		key, value, _ := strings.Cut(field, "=")
		if err := setDeviceField(&device, strings.TrimSpace(key), strings.TrimSpace(value)); err != nil {
			return device, err
		}
	}
	if len(device.Addrs) == 0 {
		return device, errors.New("addr= is missing, as in " + defaultTUN)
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
		return fmt.Errorf("%q is not addr, host, route or mtu", key)
	}
	return nil
}
