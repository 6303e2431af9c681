package main

import (
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp"
)

func (n network) otherChecksum() sctp.Checksum {
	if n.options.Checksum == sctp.Adler32 {
		return sctp.CRC32c
	}
	return sctp.Adler32
}

func (n network) sawOtherChecksum() bool { return sctp.StackStats(n.stack).OtherChecksums > 0 }

func (n network) checksumRemedy() string {
	return fmt.Sprintf("packets with the %v checksum were dropped: use --checksum %[1]v here, or %v at the peer",
		n.otherChecksum(), n.options.Checksum)
}
