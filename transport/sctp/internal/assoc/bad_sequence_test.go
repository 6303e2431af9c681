package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

var withAndWithoutPartial = map[string]option{"reliable": func(*peer) {}, "partially reliable": bothRFC3758}

func TestRepeatedSequenceNumberLosesNothing(t *testing.T) {
	forEach(t, withAndWithoutPartial, func(p *peer, dialect option) {
		dialect(p)
		p.established().sendsEach(data(2).on(0, 1), data(3).on(0, 1))
		p.wantRead("TSN 1 is missing")
		p.sendsEach(data(1), data(4).on(0, 2))
		p.wantRead("each is delivered, and the stream goes on", "1", "2", "3", "4")
		p.wantReceiverEmpty("nothing is held")
		p.wantCount("malformed chunks", &p.host.Stats.Malformed, 1)
	})
}

func TestSequenceNumberThatIsLeftOutDoesNotStall(t *testing.T) {
	forEach(t, withAndWithoutPartial, func(p *peer, dialect option) {
		dialect(p)
		receiveBuffer(smallBuffer)(p)
		p.established()
		for i, c := range kilobytes(1, 8) {
			p.sendsEach(c.on(0, uint16(i+1)))
		}
		p.wantRead("number 0 may yet come (RFC 9260 6.6)")
		equal(p, "the cumulative TSN", p.sendsEach(kilobytes(9, 9)[0].on(0, 9)).tsn(), 9)
		_, messages := p.userReadsAll()
		equal(p, "the full buffer is delivered", messages, 9)
		p.takeChunks()
		p.wantReceiverEmpty("nothing is held")
		p.wantState("the association lives", assoc.Established)
	})
}
