package tunstack

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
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
	w.catchUp()
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.follow(news)
	}()
	return func() {
		news.close()
		<-done
	}, nil
}

func (w *watcher) follow(news *linkNews) {
	for {
		states, err := news.next()
		switch {
		case errors.Is(err, errNewsLost):
			w.catchUp()
		case err != nil:
			return
		}
		for _, state := range states {
			if state.gone {
				w.forget(state.index)
			} else {
				w.update(state.index, state.up)
			}
		}
	}
}

// catchUp asks for the devices' state, after a time without news.
func (w *watcher) catchUp() {
	for index, d := range w.devices {
		link, err := w.host.netlink.LinkByIndex(index)
		switch {
		case errors.As(err, new(netlink.LinkNotFoundError)):
			w.forget(index)
		case err != nil: // The next news of the device will tell.
		case d.up && isUp(link):
			// It may have been down in between.
			w.host.restoreIPv6(d.Device, index)
		default:
			w.update(index, isUp(link))
		}
	}
}

func (w *watcher) update(index int, up bool) {
	d := w.devices[index]
	if d == nil || d.up == up {
		return
	}
	d.up = up
	if up {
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
