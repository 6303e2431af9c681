package simnet

// Device is one end of a link. Like a TUN device, it moves a packet per call.
type Device struct{ In, Out *Wire }

// NewDevices returns both ends of a link without delay or faults.
func NewDevices() (a, b Device) {
	there, back := newWires(0)
	return Device{In: back, Out: there}, Device{In: there, Out: back}
}

// Read reads In.
func (d Device) Read(b []byte) (int, error) { return d.In.Read(b) }

// Write writes to Out.
func (d Device) Write(ip []byte) (int, error) { return d.Out.Write(ip) }

// Close closes In, so the other end can still read all that this one wrote.
func (d Device) Close() error {
	d.In.Close()
	return nil
}
