package assoc_test

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// The numbers of RFC 5061 4.
const (
	asconfType, asconfAckType          = 0xc1, 0x80
	addIP, deleteIP, setPrimaryIP      = 0xc001, 0xc002, 0xc004
	errorIndication, successIndication = 0xc003, 0xc005
	lastAddr, shortage, sourceAddr     = 0xa0, 0xa1, 0xa2
	illegalAck                         = 0xa3
)

var anyAsconf = newChunk(asconfType, 0)

// newMover returns a peer with which the engine has agreed on address reconfiguration.
func newMover(t *testing.T, options ...option) *signer {
	t.Helper()
	return newSigner(t, append(options, engineRequires(), peerRequires(withSHA256, asconfType, asconfAckType),
		peerParams(param(0x8008, []byte{authType, asconfType, asconfAckType})),
		func(p *peer) { p.cfg.DynamicAddrs = true })...).through(engineCalls)
}

func addrRequest(kind wire.ParamType, id uint32, addr netip.Addr) item {
	return param(kind, append(u32(id), addrParam(addr)...))
}

// refusalOf is the response that quotes a request in a cause.
func refusalOf(request item, code wire.CauseCode) item {
	return param(errorIndication, slices.Concat(request[4:8], cause(code, request)))
}

// asconf is the peer's nth request, counting from 1 at its Initial TSN.
func (s *signer) asconf(nth uint32, requests ...item) chunk {
	return newChunk(asconfType, 0, u32(s.remote.tsn+nth-1), addrParam(s.addr), join(requests...))
}

func (s *signer) asconfAck(nth uint32, responses ...item) chunk {
	return newChunk(asconfAckType, 0, u32(s.local.tsn+nth-1), join(responses...))
}

func (s *signer) signsFrom(source netip.Addr, chunks ...chunk) {
	s.t.Helper()
	s.sendsFrom(source, s.signed(chunks...)...)
}

func (s *signer) wantAsconfAck(why string, to netip.Addr, nth uint32, responses ...item) {
	s.t.Helper()
	ack := newChunk(asconfAckType, 0, u32(s.remote.tsn+nth-1), join(responses...))
	out := s.wantSigned(why, ack)
	s.wantBytes(why, out.chunks[0], ack)
	equal(s.peer, "it goes to the source (RFC 5061 5.2 E6)", out.to, to)
}

// wantAsconf takes the engine's nth request, and returns its source and its one parameter.
func (s *signer) wantAsconf(why string, nth uint32, knownBy netip.Addr, kind wire.ParamType, addr netip.Addr) (netip.Addr, item) {
	s.t.Helper()
	out := s.wantSigned(why, anyAsconf)
	got := out.chunks[0]
	request := addrRequest(kind, be.Uint32(got[len(got)-len(addrParam(addr))-4:]), addr)
	s.wantBytes(why, got, newChunk(asconfType, 0, u32(s.local.tsn+nth-1), addrParam(knownBy), request))
	return out.from, request
}

// userChanges returns where the request's outcome will be, as a list of one.
func (s *signer) userChanges(kind wire.ParamType, addr netip.Addr) *[]assoc.Outcome {
	s.t.Helper()
	outcomes := new([]assoc.Outcome)
	s.user(func() {
		refusal := s.a.ChangeAddr(kind, addr, func(o assoc.Outcome, _ wire.Causes) { *outcomes = append(*outcomes, o) })
		equal(s.peer, "the request is taken", refusal, assoc.NoRefusal)
	})
	return outcomes
}

func (s *signer) wantPeerAddrs(why string, addrs ...netip.Addr) {
	s.t.Helper()
	equalSlices(s.peer, why, s.a.Paths().Addrs(), addrs...)
}

// answersProbe confirms an address that has just been added.
func (s *signer) answersProbe(addr netip.Addr) {
	s.t.Helper()
	s.wait(0)
	s.sendsFrom(addr, answerTo(s.wantTo(addr, "RFC 5061 5.3 F14", heartbeat).chunks[0]))
}

// withSecondAddr has the peer add peerAddr2 by its first request.
func (s *signer) withSecondAddr() *signer {
	s.t.Helper()
	s.signs(s.asconf(1, addrRequest(addIP, 1, peerAddr2)))
	s.wantAsconfAck("success is implied (RFC 5061 5.1 A8)", peerAddr, 1)
	s.answersProbe(peerAddr2)
	return s
}
