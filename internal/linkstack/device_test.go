package linkstack

import (
	"io"
	"net/netip"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp"
)

// device is a link's device, whose other end is the test.
type device struct {
	in, out  chan []byte
	closed   chan struct{}
	writeErr error
}

func newDevice() *device {
	return &device{in: make(chan []byte), out: make(chan []byte, 64), closed: make(chan struct{})}
}

func (d *device) Read(b []byte) (int, error) {
	select {
	case packet := <-d.in:
		return copy(b, packet), nil
	case <-d.closed:
		return 0, io.EOF
	}
}

func (d *device) Write(b []byte) (int, error) {
	if d.writeErr != nil {
		return 0, d.writeErr
	}
	d.out <- slices.Clone(b)
	return len(b), nil
}

func (d *device) Close() error {
	close(d.closed)
	return nil
}

// inject returns once the stack has dealt with packet, and so reads again.
func (d *device) inject(packet []byte) {
	d.in <- packet
	d.in <- nil
}

func (d *device) link(name string, addrs ...string) Link {
	link := Link{Name: name, Device: d, MTU: 1500}
	for _, addr := range addrs {
		link.Addrs = append(link.Addrs, netip.MustParsePrefix(addr))
	}
	return link
}

func start(t *testing.T, links ...Link) *Stack {
	t.Helper()
	s, err := New(links, sctp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}
