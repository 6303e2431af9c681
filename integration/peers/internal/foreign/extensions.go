//go:build linux

package foreign

import (
	"fmt"
	"net/netip"
	"slices"
)

// An Extension is a setting that a Linux socket needs before its handshake.
type Extension string

// The extensions without arguments. ECN is always on.
const (
	Reconfig Extension = "reconfig 1"
	// ReconfigDenied offers stream reconfiguration and grants no request.
	ReconfigDenied Extension = "reconfig 0"
	// Interleave also serves the streams in turn.
	Interleave Extension = "interleave"
	// DynamicAddrs must follow Auth.
	DynamicAddrs Extension = "asconf"
)

// The HMAC identifiers of RFC 4895 3.3.
const (
	SHA1   uint16 = 1
	SHA256 uint16 = 3
)

// Auth demands authenticated DATA, and prefers one algorithm.
func Auth(hmac uint16) Extension { return Extension(fmt.Sprint("auth ", hmac)) }

// Key adds a shared key, whose secret is one word. It must follow Auth.
func Key(id uint16, secret string) Extension { return Extension(fmt.Sprintf("key %d %s", id, secret)) }

// SignWith chooses the key to send with.
func SignWith(id uint16) Extension { return Extension(fmt.Sprint("sign ", id)) }

// ForgetKey deletes a key.
func ForgetKey(id uint16) Extension { return Extension(fmt.Sprint("forget ", id)) }

// Adaptation sets the adaptation layer indication.
func Adaptation(n uint32) Extension { return Extension(fmt.Sprint("adaptation ", n)) }

// Set changes a setting of a live association.
func (s *Socket) Set(e Extension) error { return s.run(string(e)) }

// Notices returns the kernel's notifications since StartReading, as
// report_notice in extensions.h words them.
func (s *Socket) Notices() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.notices)
}

// ResetOutgoing asks to reset streams that the host writes to, or all of them.
func (s *Socket) ResetOutgoing(streams ...uint16) error { return s.reset("reset out", streams) }

// ResetIncoming asks to reset streams that the host reads, or all of them.
func (s *Socket) ResetIncoming(streams ...uint16) error { return s.reset("reset in", streams) }

func (s *Socket) reset(command string, streams []uint16) error {
	for _, stream := range streams {
		command += fmt.Sprint(" ", stream)
	}
	return s.run(command)
}

// ResetSequence asks for an SSN/TSN reset.
func (s *Socket) ResetSequence() error { return s.run("resequence") }

// AddStreams asks for more streams.
func (s *Socket) AddStreams(n Streams) error { return s.run(fmt.Sprintf("add %d %d", n.Out, n.In)) }

// AddAddr asks to add one of the host's addresses to the association.
func (s *Socket) AddAddr(a netip.AddrPort) error { return s.changeAddr("bind", a) }

// RemoveAddr asks to take one out.
func (s *Socket) RemoveAddr(a netip.AddrPort) error { return s.changeAddr("unbind", a) }

// SetPeerPrimary asks the other end to send to one.
func (s *Socket) SetPeerPrimary(a netip.AddrPort) error { return s.changeAddr("prefer", a) }

func (s *Socket) changeAddr(command string, a netip.AddrPort) error {
	return s.run(fmt.Sprintf("%s %s %d", command, a.Addr(), a.Port()))
}

// Status is what Linux's socket options tell of an association.
type Status struct {
	Streams Streams
	// Window is the congestion window of the primary path.
	Window int
	// OrderedChunks counts the ordered DATA chunks accepted.
	OrderedChunks int
	// LocalAddrs and PeerAddrs count each end's addresses.
	LocalAddrs, PeerAddrs int
	Primary               netip.Addr
}

// Status asks the kernel.
func (s *Socket) Status() (st Status, err error) {
	answer, err := s.ask("status")
	if err != nil {
		return st, err
	}
	var primary string
	_, err = fmt.Sscan(answer, &st.Streams.Out, &st.Streams.In, &st.Window, &st.OrderedChunks, &st.LocalAddrs, &st.PeerAddrs, &primary)
	if err == nil {
		st.Primary, err = netip.ParseAddr(primary)
	}
	return st, err
}
