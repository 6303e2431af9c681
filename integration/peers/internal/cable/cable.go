// Package cable joins two Ethernet devices and lets a test record, drop, mark
// or cut off the SCTP packets of one port. All other traffic passes untouched, so
// tests that share a cable do not disturb each other.
package cable

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"sync"
)

// Direction tells which way a packet travels.
type Direction int

// The near end of a cable leads to netsctp, and the far end to the peer.
const (
	ToPeer Direction = iota
	FromPeer
)

func (d Direction) String() string {
	if d == ToPeer {
		return "to the peer"
	}
	return "from the peer"
}

// Reverse returns the direction in which an answer travels.
func (d Direction) Reverse() Direction { return ToPeer + FromPeer - d }

const maxFrame = 1 << 16

// A Cable carries frames both ways until it is closed.
type Cable struct {
	near, far io.ReadWriteCloser
	carriers  sync.WaitGroup

	mu    sync.Mutex
	flows map[uint16]*Flow
	// fragmented finds the flow of the fragments that carry no ports.
	fragmented map[wholeID]*Flow
}

// Join connects two devices that read and write one frame per call, and owns
// them from then on.
func Join(near, far io.ReadWriteCloser) *Cable {
	c := &Cable{near: near, far: far, flows: make(map[uint16]*Flow), fragmented: make(map[wholeID]*Flow)}
	c.carriers.Go(func() { c.carry(ToPeer, near, far) })
	c.carriers.Go(func() { c.carry(FromPeer, far, near) })
	return c
}

// Close closes both devices.
func (c *Cable) Close() error {
	err := errors.Join(c.near.Close(), c.far.Close())
	c.carriers.Wait()
	return err
}

// Watch starts a new record of the SCTP packets from or to port.
func (c *Cable) Watch(port uint16) *Flow {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.flows[port] = new(Flow)
	return c.flows[port]
}

// Forget ends the record and the faults of port.
func (c *Cable) Forget(port uint16) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.flows, port)
}

func (c *Cable) carry(dir Direction, from io.Reader, to io.Writer) {
	buf := make([]byte, maxFrame)
	for {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		if flow := c.flowOf(buf[:n]); flow == nil || flow.admit(dir, buf[:n]) {
			// A device that is down refuses frames. As on a real cable, they are lost.
			_, _ = to.Write(buf[:n])
		}
	}
}

func (c *Cable) flowOf(frame []byte) *Flow {
	ip := parsePiece(frame)
	c.mu.Lock()
	defer c.mu.Unlock()
	flow := c.fragmented[ip.whole]
	if ip.startsSCTP() {
		source, destination := binary.BigEndian.Uint16(ip.payload), binary.BigEndian.Uint16(ip.payload[2:])
		flow = cmp.Or(c.flows[destination], c.flows[source])
	}
	if ip.more {
		c.fragmented[ip.whole] = flow
	} else {
		delete(c.fragmented, ip.whole)
	}
	return flow
}
