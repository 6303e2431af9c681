//go:build linux

package foreign

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/vishvananda/netns"
)

// A Machine is a network namespace that owns our addresses. It takes the place of
// the TUN devices, with a veth to the router for each link, and forwards nothing.
type Machine struct{ namespace netns.NsHandle }

// OurDevice names the router's device that leads to one of our links.
func OurDevice(link int) string { return fmt.Sprintf("ours%d", link) }

// NewMachine returns a machine with routes to the host.
func (h *Host) NewMachine() (*Machine, error) {
	m := new(Machine)
	err := elsewhere(func() (err error) {
		m.namespace, err = netns.New()
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("create a network namespace: %w", err)
	}
	err = m.connect(h)
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

// Close lets the namespace end with the last socket or process in it.
func (m *Machine) Close() error { return m.namespace.Close() }

// Do calls f on the machine, where the sockets and processes that it makes stay.
func (m *Machine) Do(f func() error) error {
	return elsewhere(func() error {
		err := netns.Set(m.namespace)
		if err != nil {
			return fmt.Errorf("enter the machine's namespace: %w", err)
		}
		return f()
	})
}

// elsewhere lets f move its thread to another namespace, and then moves it back.
func elsewhere(f func() error) (err error) {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer func() {
		stranded := netns.Set(home)
		if stranded == nil {
			runtime.UnlockOSThread()
		}
		err = errors.Join(err, stranded, home.Close())
	}()
	return f()
}

func (m *Machine) connect(h *Host) error {
	for link := range Links {
		pair := fmt.Sprintf("link add %s type veth peer name %s netns /proc/%d/fd/%d\n",
			OurDevice(link), machineDevice(link), os.Getpid(), int(m.namespace))
		err := runIP(pair + deviceSetup(OurDevice(link), ourNet, link, routerPart, hostPart))
		if err != nil {
			return err
		}
	}
	return m.Do(func() error {
		setup := "link set lo up\n"
		for link := range Links {
			setup += deviceSetup(machineDevice(link), ourNet, link, hostPart, routerPart)
		}
		if h.HasSpareAddrs {
			setup += spareSetup(machineDevice(0), ourNet)
		}
		err := errors.Join(setForwarding("0"), runIP(setup))
		for _, f := range Families {
			err = errors.Join(err, runIP(h.machineRoutes(f), fmt.Sprintf("-%d", f)))
		}
		return err
	})
}

func machineDevice(link int) string { return fmt.Sprintf("eth%d", link) }

// machineRoutes pairs each link with the host's. If the host has only one, the
// source address chooses the link, as on any Linux with two providers.
func (h *Host) machineRoutes(f Family) string {
	var routes strings.Builder
	fmt.Fprintf(&routes, "route add default via %s\n", OurGateway(0, f))
	for link := 1; link < Links; link++ {
		if h.SingleHomed {
			fmt.Fprintf(&routes, "route add default via %s table %d\n", OurGateway(link, f), link)
			fmt.Fprintf(&routes, "rule add from %s table %d\n", OurAddr(link, f).Masked(), link)
		} else {
			fmt.Fprintf(&routes, "route add %s via %s\n", h.Addr(link, f), OurGateway(link, f))
		}
	}
	return routes.String()
}
