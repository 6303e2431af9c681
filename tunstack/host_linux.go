package tunstack

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// queueLen is how many packets the kernel holds for the stack to read. The
// default of 500 is less than one receive window, so a burst would be cut.
const queueLen = 4096

// host is the kernel's network, in the namespace of the thread that opened it.
// Every request goes through its one socket: the functions of package netlink
// would act in the namespace of whichever thread ran them.
type host struct{ netlink *netlink.Handle }

func openHost() (host, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return host{}, fmt.Errorf("open a netlink socket: %w", err)
	}
	if err := handle.SetSocketTimeout(netlink.GetSocketTimeout()); err != nil {
		handle.Close()
		return host{}, fmt.Errorf("set the netlink socket's timeout: %w", err)
	}
	return host{handle}, nil
}

func (h host) close() { h.netlink.Close() }

// hostEnd is the kernel's end of a new device.
type hostEnd struct {
	mtu    int
	bridge int // its index, or 0
}

// planEnd also returns the stack's MTU.
func (h host) planEnd(d Device) (mtu int, end hostEnd, err error) {
	if d.Bridge == "" {
		mtu = cmp.Or(d.MTU, defaultMTU)
		return mtu, hostEnd{mtu: mtu}, h.checkSubnetsFree(d.Addrs)
	}
	bridge, err := h.findBridge(d.Bridge)
	if err != nil {
		return 0, end, err
	}
	mtu, err = d.mtuWithin(bridge)
	// A port with a smaller MTU would lower the bridge's.
	return mtu, hostEnd{mtu: min(bridge.MTU, d.maxMTU()), bridge: bridge.Index}, err
}

func (h host) configureEnd(d Device, end hostEnd) error {
	link, err := h.netlink.LinkByName(d.Name)
	if err != nil {
		return fmt.Errorf("look it up: %w", err)
	}
	if err := h.netlink.LinkSetMTU(link, end.mtu); err != nil {
		return fmt.Errorf("set MTU %d: %w", end.mtu, err)
	}
	if err := h.netlink.LinkSetTxQLen(link, queueLen); err != nil {
		return fmt.Errorf("set its queue length: %w", err)
	}
	if d.TAP {
		if err := h.netlink.LinkSetHardwareAddr(link, d.hostMAC()); err != nil {
			return fmt.Errorf("set its MAC: %w", err)
		}
	}
	if end.bridge != 0 {
		if err := h.netlink.LinkSetMasterByIndex(link, end.bridge); err != nil {
			return fmt.Errorf("add it to bridge %s: %w", d.Bridge, err)
		}
	}
	if err := h.netlink.LinkSetUp(link); err != nil {
		return fmt.Errorf("bring it up: %w", err)
	}
	for i, addr := range d.Hosts {
		if slices.Contains(d.Hosts[:i], addr) {
			continue
		}
		subnet, _ := d.subnetOf(addr)
		if err := h.addAddr(link, addr, subnet.Bits()); err != nil {
			return fmt.Errorf("add host address %v: %w", addr, err)
		}
	}
	return nil
}

// awaitCarrier waits for the kernel to notice that an existing device has a
// reader. Until then it drops what it would send there.
func (h host) awaitCarrier(name string) {
	await(func() bool {
		link, err := h.netlink.LinkByName(name)
		return err != nil || !isUp(link) || link.Attrs().RawFlags&unix.IFF_RUNNING != 0
	})
}

func isUp(link netlink.Link) bool { return link.Attrs().Flags&net.FlagUp != 0 }

// await polls for the kernel's background work. Giving up is not an error: it
// costs the first packets a retransmission.
func await(done func() bool) {
	for deadline := time.Now().Add(2 * time.Second); !done() && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
}
