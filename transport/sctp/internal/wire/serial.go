package wire

// TSN is a transmission sequence number. It wraps, so compare with its methods
// and never with < (RFC 9260 1.6).
type TSN uint32

// Before reports whether t comes before u.
func (t TSN) Before(u TSN) bool { return int32(t-u) < 0 }

// After reports whether t comes after u.
func (t TSN) After(u TSN) bool { return int32(t-u) > 0 }

// Add returns the TSN n places after t.
func (t TSN) Add(n int) TSN { return t + TSN(n) }

// Sub returns how many places t comes after u.
func (t TSN) Sub(u TSN) int { return int(int32(t - u)) }

// SSN is a stream sequence number. It wraps after 65535.
type SSN uint16

// Before reports whether s comes before t.
func (s SSN) Before(t SSN) bool { return int16(s-t) < 0 }

// MID is the message identifier of I-DATA. It wraps.
type MID uint32

// Before reports whether m comes before n.
func (m MID) Before(n MID) bool { return int32(m-n) < 0 }

// FSN numbers the fragments of a message in I-DATA. It wraps.
type FSN uint32

// Before reports whether f comes before g.
func (f FSN) Before(g FSN) bool { return int32(f-g) < 0 }

// TSNRange is the TSNs from First to Last, both included.
type TSNRange struct{ First, Last TSN }
