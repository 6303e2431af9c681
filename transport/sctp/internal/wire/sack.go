package wire

const sackHeaderSize = 16

// SackSize returns the size of a SACK that reports the given number of gap
// blocks and duplicates.
func SackSize(reports int) int { return sackHeaderSize + 4*reports }

// Sack is a SACK chunk (RFC 9260 3.3.4).
type Sack Chunk

func (s Sack) wellFormed() bool {
	return len(s) >= sackHeaderSize && len(s) >= SackSize(s.Gaps()+s.Duplicates())
}

// CumulativeTSN returns the last TSN that was received in sequence.
func (s Sack) CumulativeTSN() TSN { return TSN(be.Uint32(s[4:])) }

// Window returns the advertised receiver window.
func (s Sack) Window() uint32 { return be.Uint32(s[8:]) }

// Gaps returns the number of gap ack blocks.
func (s Sack) Gaps() int { return int(be.Uint16(s[12:])) }

// Gap returns block i as offsets from the cumulative TSN.
func (s Sack) Gap(i int) (start, end uint16) {
	block := s[SackSize(i):]
	return be.Uint16(block), be.Uint16(block[2:])
}

// GapRange returns the TSNs of block i.
func (s Sack) GapRange(i int) TSNRange {
	start, end := s.Gap(i)
	return TSNRange{s.CumulativeTSN().Add(int(start)), s.CumulativeTSN().Add(int(end))}
}

// GapBytes returns all the blocks in their wire form.
func (s Sack) GapBytes() []byte { return s[sackHeaderSize:SackSize(s.Gaps())] }

// Duplicates returns the number of duplicate TSNs.
func (s Sack) Duplicates() int { return int(be.Uint16(s[14:])) }

// Duplicate returns duplicate TSN i.
func (s Sack) Duplicate(i int) TSN { return TSN(be.Uint32(s[SackSize(s.Gaps()+i):])) }
