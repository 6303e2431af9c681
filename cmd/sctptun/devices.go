package main

import (
	"errors"
	"fmt"

	"github.com/netsctp/netsctp/tunstack"
)

// openDevices starts a stack on the devices of --tun and --tap.
func (p *process) openDevices(specs []deviceSpec, proto protocol) (network, error) {
	devices, err := parseDeviceSpecs(specs)
	if err != nil {
		return network{}, err
	}
	packets, err := proto.capture.open(p.log, devices)
	if err != nil {
		return network{}, failure{err}
	}
	remaining := len(devices)
	s, err := tunstack.New(tunstack.Config{
		Devices: devices,
		SCTP:    proto.options,
		Observe: packets.observer(),
		DeviceLost: func(name string, _ error) {
			if remaining--; remaining > 0 {
				p.log.Printf("device %s was deleted; carrying on without it", name)
				return
			}
			p.abortWith(fmt.Errorf("device %s was deleted while in use", name))
		},
		DeviceChanged: func(name string, up bool) {
			if up {
				p.log.Printf("device %s is up", name)
			} else {
				p.log.Printf("device %s is down", name)
			}
		},
	})
	if err != nil {
		_ = packets.close() // The stack's error is the one to report.
	}
	if errors.Is(err, tunstack.ErrInvalidConfig) {
		return network{}, fmt.Errorf("%s: %w", flagOf(devices...), err)
	}
	if err != nil {
		return network{}, failure{withRemedy(err, deviceRemedy(err, devices))}
	}
	return network{stack: s.Netstack(), devices: devices, protocol: proto, close: s.Close}.capturedBy(packets)
}
