package tunstack

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/songgao/water"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/linkstack"
)

const driverPath = "/dev/net/tun"

func (h host) openLink(d Device) (linkstack.Link, error) {
	open := h.createDevice
	if d.attaches() {
		open = h.attachDevice
	}
	device, mtu, err := open(d)
	return linkstack.Link{
		Name: d.Name, Device: device, MTU: mtu, Addrs: d.Addrs, Routes: d.Routes,
		MAC: tcpip.LinkAddress(d.mac()), Gateways: d.gateways(),
	}, err
}

// createDevice makes a device that the kernel deletes, with its addresses and
// routes, when it is closed or the process dies.
func (h host) createDevice(d Device) (device io.ReadWriteCloser, mtu int, err error) {
	// Asked for a device of no type, the kernel checks the name and the
	// privilege, and only then refuses: a dry run.
	switch err := probe(d.Name, unix.IFF_TUN_EXCL); {
	case errors.Is(err, unix.EBUSY):
		return nil, 0, fmt.Errorf("%w: the device exists", ErrNameInUse)
	case errors.Is(err, errNotPermitted):
		return nil, 0, fmt.Errorf("creating it needs CAP_NET_ADMIN: %w", err)
	case err != nil && !errors.Is(err, unix.EINVAL):
		return nil, 0, err
	}
	mtu, end, err := h.planEnd(d)
	if err != nil {
		return nil, 0, err
	}
	if device, err = openDriver(d); err != nil {
		return nil, 0, err
	}
	if err := h.configureEnd(d, end); err != nil {
		return nil, 0, errors.Join(err, device.Close())
	}
	return device, mtu, nil
}

func (h host) attachDevice(d Device) (device io.ReadWriteCloser, mtu int, err error) {
	link, err := h.netlink.LinkByName(d.Name)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return nil, 0, ErrNoDevice
	}
	if err != nil {
		return nil, 0, fmt.Errorf("look it up: %w", err)
	}
	mode := uint16(unix.IFF_TUN)
	if d.TAP {
		mode = unix.IFF_TAP
	}
	switch err := probe(d.Name, mode|unix.IFF_NO_PI); {
	case errors.Is(err, unix.EBUSY):
		return nil, 0, fmt.Errorf("%w: another program is attached", ErrNameInUse)
	case errors.Is(err, errNotPermitted):
		return nil, 0, fmt.Errorf("it belongs to another user: %w", err)
	case errors.Is(err, unix.EINVAL):
		return nil, 0, fmt.Errorf("%w: it exists, but is not a single-queue %s device", ErrNoDevice, d.kind())
	case err != nil:
		return nil, 0, err
	}
	if mtu, err = d.mtuWithin(link.Attrs()); err != nil {
		return nil, 0, err
	}
	if device, err = openDriver(d); err != nil {
		return nil, 0, err
	}
	h.awaitCarrier(d.Name)
	return device, mtu, nil
}

// errNotPermitted tells a refused device from a driver that cannot be opened.
var errNotPermitted = fmt.Errorf("%w", unix.EPERM)

// probe asks the driver for a device and lets go of it. water leaks its
// descriptor when it is refused, so refusals are found here first.
func probe(name string, flags uint16) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	request.SetUint16(flags)

	// A child forked now would hold the device until its exec.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := unix.Open(driverPath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		err = &os.PathError{Op: "open", Path: driverPath, Err: err}
		if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ENXIO) {
			return fmt.Errorf("%w: %w", ErrNoTUN, err)
		}
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	if err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request); errors.Is(err, unix.EPERM) {
		return errNotPermitted
	}
	return err
}

func openDriver(d Device) (io.ReadWriteCloser, error) {
	// Without Persist, water would mark an existing device for deletion.
	config := water.Config{DeviceType: water.TUN, PlatformSpecificParams: water.PlatformSpecificParams{Name: d.Name, Persist: d.attaches()}}
	if d.TAP {
		config.DeviceType = water.TAP
	}
	// water does not set close-on-exec, and a child that inherited the
	// descriptor would keep the device alive.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	device, err := water.New(config)
	if err != nil {
		return nil, fmt.Errorf("open it: %w", err)
	}
	err = control(device.ReadWriteCloser, func(fd int) error {
		unix.CloseOnExec(fd)
		if d.attaches() {
			return resetDevice(fd, d.TAP)
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, device.Close())
	}
	return device, nil
}

// resetDevice undoes what the last user of a persistent device asked of it,
// since that outlasts the user's descriptor. With offloads the kernel would
// leave checksums and segmentation to us, and a filter would pass only that
// user's MACs.
func resetDevice(fd int, tap bool) error {
	if err := unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, 0); err != nil {
		return fmt.Errorf("clear its offloads: %w", err)
	}
	if !tap {
		return nil
	}
	// Four zero bytes are a struct tun_filter with no addresses.
	if err := unix.IoctlSetPointerInt(fd, unix.TUNSETTXFILTER, 0); err != nil {
		return fmt.Errorf("clear its MAC filter: %w", err)
	}
	return nil
}

// control lends the device's descriptor to use.
func control(device io.ReadWriteCloser, use func(fd int) error) error {
	file, ok := device.(syscall.Conn)
	if !ok {
		return fmt.Errorf("%T has no descriptor", device)
	}
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var useErr error
	err = raw.Control(func(fd uintptr) { useErr = use(int(fd)) })
	return errors.Join(err, useErr)
}
