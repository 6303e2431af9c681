package local

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// Config is what an Exchange needs of the host and of its stack.
type Config struct {
	// Socket returns a non-blocking socket in the host's namespace.
	Socket func(domain, kind int) (fd int, _ error)
	// Owner returns the interface that has addr, or 0 if it is not the host's.
	Owner func(addr netip.Addr) carrier.NIC
	// Entitled reports whether the holder of a name may have its port.
	Entitled func(holder unix.Ucred, port uint16) bool
	// Deliver is carrier.Receiver's.
	Deliver func([]carrier.Inbound)
	// Observe is shown each packet once.
	Observe func(p Pair, outbound bool, packet []byte)
}

const (
	// maxLinks is for each direction, and maxUnproved for connections that have yet to
	// show whose they are. A low limit on descriptors lowers both.
	maxLinks    = 16384
	maxUnproved = 1024
	// A process that runs proves a link within proofGrace, and one that is stopped has proofTimeout.
	proofGrace   = 250 * time.Millisecond
	proofTimeout = 5 * time.Second
)

// Exchange is one stack's names and links.
type Exchange struct {
	config Config
	// proofWait is how long a new link of ours is owed an answer to its query.
	proofWait time.Duration

	unproved, inbound, outbound roster
	// backlogged is the bytes in the backlogs of all links.
	backlogged atomic.Int64
	goroutines sync.WaitGroup

	mu sync.RWMutex
	// ports is nil after Close.
	ports map[uint16]*port
}

// port is the names and links of one of our port numbers.
type port struct {
	names    map[netip.AddrPort]*socket
	inbound  map[Pair]*inboundLink
	outbound map[Pair]*outboundLink
}

// holds reports whether the port, which may be nil, has a name that covers local.
func (p *port) holds(local netip.AddrPort) bool {
	return p != nil && (p.names[local] != nil || p.names[Wildcard(local)] != nil)
}

// New returns an Exchange with no names.
func New(config Config) *Exchange {
	descriptors := unix.Rlimit{Cur: 1024}
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &descriptors) // That default is Linux's.
	share := func(divisor, most uint64) int { return int(max(min(descriptors.Cur/divisor, most), 1)) }
	return &Exchange{
		config:    config,
		proofWait: proofGrace,
		unproved:  roster{limit: share(16, maxUnproved), grace: proofGrace},
		inbound:   roster{limit: share(3, maxLinks)},
		outbound:  roster{limit: share(3, maxLinks)},
		ports:     make(map[uint16]*port),
	}
}

// Listen takes the name of local, which may be a wildcard. It fails with
// carrier.ErrPortInUse if the name is another's.
func (x *Exchange) Listen(local netip.AddrPort) error {
	listener, err := x.bind(nameOf(local))
	if err != nil {
		return err
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.ports == nil {
		listener.close()
		return net.ErrClosed
	}
	p := x.ports[local.Port()]
	if p == nil {
		p = &port{make(map[netip.AddrPort]*socket), make(map[Pair]*inboundLink), make(map[Pair]*outboundLink)}
		x.ports[local.Port()] = p
	}
	p.names[local] = listener
	x.goroutines.Go(func() { x.accept(listener) })
	return nil
}

func (x *Exchange) bind(name string) (*socket, error) {
	fd, err := x.unixSocket()
	if err != nil {
		return nil, err
	}
	err = x.ensureSpares(fd)
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrUnix{Name: name})
	}
	if err == nil {
		err = unix.Listen(fd, unix.SOMAXCONN)
	}
	if err == nil {
		return newSocket(fd), nil
	}
	_ = unix.Close(fd) // The earlier error is the cause.
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, carrier.ErrPortInUse
	}
	return nil, fmt.Errorf("listen on %s: %w", name, err)
}

// AwaitProofs returns when the receivers of a name's new links have asked about them.
// After Unlisten they would drop the last packets. It takes proofWait at most.
func (x *Exchange) AwaitProofs(name netip.AddrPort) {
	var links []*outboundLink
	x.mu.RLock()
	if p := x.ports[name.Port()]; p != nil {
		for pair, link := range p.outbound {
			if pair.From == name || Wildcard(pair.From) == name {
				links = append(links, link)
			}
		}
	}
	x.mu.RUnlock()
	for _, link := range links {
		<-link.settled
	}
}

// Unlisten frees the name of local, and ends the links that no other name covers.
func (x *Exchange) Unlisten(local netip.AddrPort) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.unlistenLocked(local)
}

func (x *Exchange) unlistenLocked(local netip.AddrPort) {
	p := x.ports[local.Port()]
	if p == nil || p.names[local] == nil {
		return
	}
	p.names[local].close()
	delete(p.names, local)
	for pair, link := range p.inbound {
		if !p.holds(pair.To) {
			link.socket.close()
			delete(p.inbound, pair)
		}
	}
	for pair, link := range p.outbound {
		if !p.holds(pair.From) {
			link.retire()
			delete(p.outbound, pair)
		}
	}
	if len(p.names) == 0 {
		delete(x.ports, local.Port())
	}
}

// Holds reports whether one of our names covers local.
func (x *Exchange) Holds(local netip.AddrPort) bool {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.ports[local.Port()].holds(local)
}

// Close frees every name, gives the last packets a moment to leave, and waits for the
// last call of Deliver by its own goroutines.
func (x *Exchange) Close() {
	var names []netip.AddrPort
	x.mu.RLock()
	for _, p := range x.ports {
		names = slices.AppendSeq(names, maps.Keys(p.names))
	}
	x.mu.RUnlock()
	for _, name := range names {
		x.AwaitProofs(name)
	}

	x.mu.Lock()
	for _, p := range x.ports {
		for _, local := range slices.Collect(maps.Keys(p.names)) {
			x.unlistenLocked(local)
		}
	}
	x.ports = nil
	x.mu.Unlock()
	x.unproved.close()
	x.inbound.close()
	x.goroutines.Wait()
}

func (x *Exchange) observe(p Pair, outbound bool, f frame) {
	for packet, rest := f.next(); packet != nil; packet, rest = rest.next() {
		x.config.Observe(p, outbound, packet)
	}
}
