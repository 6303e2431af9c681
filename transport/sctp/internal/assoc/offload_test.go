package assoc_test

import "testing"

// sendsOverVeth delivers a packet whose checksum was left to the link.
func (p *peer) sendsOverVeth(chunks ...chunk) {
	p.t.Helper()
	in, body := p.packetOf(chunks...), p.encode(chunks...)
	header := headerFor(in, body)
	clear(header[8:])
	parsed, ok := p.host.ParseFromLink(in.from, in.to, header, body, true)
	equal(p, "the packet is taken", ok, true)
	p.user(func() { p.a.Receive(p.now, &parsed) })
}

func TestUnsegmentedBurstIsAcknowledgedAtOnce(t *testing.T) {
	p := newPeer(t).receiving()
	p.sendsOverVeth(data(2).sized(fullPayload), data(3).sized(fullPayload))
	p.want("the sender counts two packets (RFC 9260 6.2)", sack(3))
	p.sendsOverVeth(data(4).sized(fullPayload))
	p.after(sackDelay).want("one packet waits as usual", sack(4))
}
