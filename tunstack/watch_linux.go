package tunstack

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// watcher follows the devices as the host sets them down and up. A device that
// is down fails each write, but would keep its routes from those that work.
type watcher struct {
	host    host
	devices map[int]*watched // by the host's index
	setNIC  func(device int, enabled bool)
	report  func(device string, up bool)
}

type watched struct {
	Device
	position int // in Config.Devices
	up       bool
}

// watchDevices applies the devices' present state before it returns. stop waits
// for the last call of setNIC and report, and may be called more than once.
func (h host) watchDevices(devices []Device, setNIC func(int, bool), report func(string, bool)) (stop func(), err error) {
	w := &watcher{host: h, devices: make(map[int]*watched), setNIC: setNIC, report: report}
	for i, d := range devices {
		link, err := h.netlink.LinkByName(d.Name)
		if err != nil {
			return nil, fmt.Errorf("device %s: look it up: %w", d.Name, err)
		}
		w.devices[link.Attrs().Index] = &watched{Device: d, position: i, up: true}
	}
	news, err := subscribeToLinks()
	if err != nil {
		return nil, fmt.Errorf("watch the devices: %w", err)
	}
	w.poll()
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.follow(news)
	}()
	return func() {
		_ = news.Close() // It fails only when repeated.
		<-done
	}, nil
}

// subscribeToLinks stands in for netlink.LinkSubscribe, which ends for good
// when a busy host overflows its socket.
func subscribeToLinks() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "netlink"), nil
}

func (w *watcher) follow(news *os.File) {
	buf := make([]byte, 64<<10)
	for missed := false; ; {
		n, err := news.Read(buf)
		switch {
		case errors.Is(err, unix.ENOBUFS):
			missed = true
		case err != nil:
			return
		case !missed:
			w.apply(buf[:n])
		}
		// What is still queued is older than what was lost, and says no more
		// than that it is time to look.
		if missed {
			w.poll()
		}
	}
}

func (w *watcher) apply(datagram []byte) {
	messages, err := syscall.ParseNetlinkMessage(datagram)
	if err != nil {
		w.poll()
	}
	for _, m := range messages {
		if len(m.Data) < unix.SizeofIfInfomsg {
			continue
		}
		info := nl.DeserializeIfInfomsg(m.Data)
		// A bridge reports its ports too, and one that leaves it as deleted.
		if info.Family != unix.AF_UNSPEC {
			continue
		}
		switch index := int(info.Index); m.Header.Type {
		case unix.RTM_NEWLINK:
			w.update(index, info.Flags&unix.IFF_UP != 0)
		case unix.RTM_DELLINK:
			w.forget(index)
		}
	}
}

func (w *watcher) poll() {
	for index := range w.devices {
		link, err := w.host.netlink.LinkByIndex(index)
		if err == nil {
			w.update(index, link.Attrs().Flags&net.FlagUp != 0)
		} else if errors.As(err, new(netlink.LinkNotFoundError)) {
			w.forget(index)
		}
	}
}

func (w *watcher) update(index int, up bool) {
	d := w.devices[index]
	if d == nil || d.up == up {
		return
	}
	if d.up = up; up {
		w.host.restoreIPv6(d.Device, index)
	}
	w.setNIC(d.position, up)
	w.report(d.Name, up)
}

// forget gives the benefit of the doubt to a device that has left our sight,
// since it may live on in another namespace. Its reader notices a deletion.
func (w *watcher) forget(index int) {
	if d := w.devices[index]; d != nil {
		delete(w.devices, index)
		w.setNIC(d.position, true)
	}
}
