package host

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/local"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/namespace"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/ports"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/topology"
)

// Carrier stays in the network namespace of the thread that opened it.
type Carrier struct {
	thread    *namespace.Thread
	topology  *topology.Topology
	table     *ports.Table
	privilege *ports.Privilege
	reserved  ports.Reserved
	local     *local.Exchange
	remote    remote
	tap       tap

	// claims counts those on each address and port, which differ in their NIC.
	claims map[netip.AddrPort]int

	// closers are in the order of opening.
	closers   []func()
	closeOnce sync.Once
}

var _ carrier.Carrier = (*Carrier)(nil)

// Open puts a carrier under user. It calls changed with the host's interfaces, before it
// returns and after each change, one call at a time.
func Open(user carrier.User, changed func(*topology.Snapshot)) (*Carrier, error) {
	c := &Carrier{reserved: ports.ReadReserved(), claims: make(map[netip.AddrPort]int)}
	err := c.open(changed)
	if err != nil {
		c.Close()
		return nil, err
	}
	receiver := user.UseCarrier(c)
	c.local = local.New(local.Config{
		Socket:   c.thread.Socket,
		Owner:    c.owner,
		Entitled: c.privilege.Entitled,
		Deliver:  receiver.Deliver,
		Observe: func(p local.Pair, outbound bool, packet []byte) {
			c.tap.show("local", p.From.Addr(), p.To.Addr(), outbound, packet)
		},
	})
	c.closers = append(c.closers, c.local.Close, c.remote.close)
	c.remote.start(&sieve{c, receiver})
	return c, nil
}

func (c *Carrier) open(changed func(*topology.Snapshot)) (err error) {
	c.thread, err = namespace.Join()
	if err != nil {
		return err
	}
	c.privilege = ports.OpenPrivilege(c.thread)
	c.closers = append(c.closers, c.thread.Close, c.privilege.Close)

	c.table, err = ports.OpenTable()
	if err != nil {
		return err
	}
	c.closers = append(c.closers, c.table.Close)

	c.topology, err = topology.Open(changed)
	if err != nil {
		return err
	}
	c.closers = append(c.closers, c.topology.Close)
	return c.remote.open()
}

// Close frees every port, and waits for the carrier's goroutines. It may be repeated.
func (c *Carrier) Close() {
	c.closeOnce.Do(func() {
		for _, closer := range slices.Backward(c.closers) {
			closer()
		}
	})
}

// Traits implements [carrier.Carrier].
func (c *Carrier) Traits() carrier.Traits {
	return carrier.Traits{Description: "on the host's addresses", ECN: true, AddrLists: true, IPOptions: true, FragmentsReplies: true, Reserved: c.reserved.Has}
}

// Owns implements [carrier.Carrier].
func (c *Carrier) Owns(addr netip.Addr) bool { return c.owner(addr) != 0 }

// owner catches up with the kernel before it says no, since the address may be new.
func (c *Carrier) owner(addr netip.Addr) carrier.NIC {
	nic := c.topology.Latest().Owner(addr, 0)
	if nic == 0 {
		nic = c.topology.Current().Owner(addr, 0)
	}
	return nic
}

// CanBind implements [carrier.Carrier].
func (c *Carrier) CanBind(addr netip.Addr) bool {
	return c.topology.Current().Owner(addr, 0) != 0 || c.topology.Reread().Owner(addr, 0) != 0
}

// Addrs implements [carrier.Carrier].
func (c *Carrier) Addrs(nic carrier.NIC) []netip.Addr { return c.topology.Current().Addrs(nic) }

// Claim implements [carrier.Carrier]. To other processes, a claim on one NIC is one on all.
func (c *Carrier) Claim(claim carrier.Claim) (release func(), _ error) {
	addr := netip.AddrPortFrom(claim.Addr, claim.Port)
	if c.claims[addr] == 0 {
		err := c.take(addr)
		if err != nil {
			return nil, err
		}
	}
	c.claims[addr]++
	return func() {
		c.claims[addr]--
		if c.claims[addr] == 0 {
			delete(c.claims, addr)
			c.remote.release(addr)
			c.local.Unlisten(addr)
			c.table.Release(addr)
		}
	}, nil
}

// Flush implements [carrier.Flusher].
func (c *Carrier) Flush(claim carrier.Claim) {
	c.local.AwaitProofs(netip.AddrPortFrom(claim.Addr, claim.Port))
}

func (c *Carrier) take(addr netip.AddrPort) error {
	// A process may give up its privilege once it has the port.
	if !c.local.Holds(addr) {
		err := c.privilege.Check(addr.Port())
		if err != nil {
			return err
		}
	}
	err := c.table.Reserve(addr)
	if err != nil {
		return err
	}
	err = c.local.Listen(addr)
	if err == nil && c.remote.socketFor(addr.Addr()) != nil {
		err = c.table.Expose(addr)
	}
	if err == nil {
		err = c.remote.claim(addr)
	}
	if err == nil {
		return nil
	}
	c.local.Unlisten(addr)
	c.table.Release(addr)
	if errors.Is(err, carrier.ErrPortInUse) {
		return err
	}
	return fmt.Errorf("%w: %w", carrier.ErrNoResources, err)
}
