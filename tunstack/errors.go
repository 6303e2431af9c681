package tunstack

import "errors"

// Errors of [New], for use with [errors.Is].
var (
	// ErrInvalidConfig means a bad name, address, gateway or MTU.
	ErrInvalidConfig = errors.New("invalid device configuration")
	// ErrNoTUN means that /dev/net/tun or its driver is missing, or that the
	// system is not Linux.
	ErrNoTUN = errors.New("TUN is not available")
	// ErrNameInUse means that the device to create exists, or that the device
	// to attach to is held by another program.
	ErrNameInUse = errors.New("name in use")
	// ErrSubnetInUse means that the host already has an address or a route in
	// a new device's subnet.
	ErrSubnetInUse = errors.New("subnet in use")
	// ErrNoDevice means that there is no single-queue device of that name and
	// kind, TUN or TAP, to attach to.
	ErrNoDevice = errors.New("no such device")
	// ErrNoBridge means that Device.Bridge does not name a bridge.
	ErrNoBridge = errors.New("no such bridge")
)
