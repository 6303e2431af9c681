package host

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/raw"
)

// remote is the way to other hosts.
type remote struct {
	// sockets is indexed by whether they are IPv6. It lacks any that the kernel does.
	sockets map[bool]*raw.Socket
	// unavailable says why there are none.
	unavailable error
}

// kernelHasSCTP opens no SCTP socket, which would make Linux load the module.
func kernelHasSCTP() bool {
	_, err := os.Stat("/proc/self/net/sctp")
	return err == nil
}

func (r *remote) open() error {
	// The kernel would answer each of our peers with an ABORT.
	if kernelHasSCTP() {
		r.unavailable = ErrKernelSCTP
		return nil
	}
	r.sockets = make(map[bool]*raw.Socket)
	for _, ipv6 := range []bool{false, true} {
		s, err := raw.Open(ipv6)
		switch {
		case err == nil:
			r.sockets[ipv6] = s
		case !ipv6 && errors.Is(err, os.ErrPermission):
			r.unavailable = ErrNoCapability
			return nil
		case !errors.Is(err, unix.EAFNOSUPPORT):
			r.close()
			return fmt.Errorf("open a raw socket: %w", err)
		}
	}
	return nil
}

func (r *remote) start(receiver carrier.Receiver) {
	for _, s := range r.sockets {
		s.Start(receiver)
	}
}

func (r *remote) close() {
	for _, s := range r.sockets {
		s.Close()
	}
}

// socketFor returns nil if no other host can reach addr, or be reached at it.
func (r *remote) socketFor(addr netip.Addr) *raw.Socket {
	if addr.IsLoopback() {
		return nil
	}
	return r.sockets[addr.Is6()]
}

func (r *remote) claim(local netip.AddrPort) error {
	s := r.socketFor(local.Addr())
	if s == nil {
		return nil
	}
	return s.Claim(local)
}

func (r *remote) release(local netip.AddrPort) {
	s := r.socketFor(local.Addr())
	if s != nil {
		s.Release(local)
	}
}

// OtherHosts returns nil if they can be reached, and otherwise why not.
func (c *Carrier) OtherHosts() error {
	// Another program may have made Linux load it since.
	if kernelHasSCTP() {
		return ErrKernelSCTP
	}
	return c.remote.unavailable
}
