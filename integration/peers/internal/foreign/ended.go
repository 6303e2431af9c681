//go:build linux

package foreign

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
)

// Outcome is the way in which an association ended.
type Outcome string

// The outcomes, as the peer program spells them.
const (
	Closed Outcome = "closed" // by a graceful shutdown
	Lost   Outcome = "lost"   // by an abort or a timeout
	Failed Outcome = "failed" // during the handshake
)

// Ended is a foreign host's report that its association is gone.
type Ended struct {
	Outcome Outcome
	// Cause and Info are the first error cause of the ABORT, if it had any.
	Cause uint16
	Info  string
}

func (e *Ended) Error() string {
	if e.Cause == 0 {
		return fmt.Sprintf("the peer reports its association %s", e.Outcome)
	}
	return fmt.Sprintf("the peer reports its association %s with cause %d %q", e.Outcome, e.Cause, e.Info)
}

func parseEnded(outcome Outcome, hexCauses string) error {
	const causeHeader = 4
	causes, err := hex.DecodeString(hexCauses)
	if err != nil {
		return err
	}
	ended := &Ended{Outcome: outcome}
	if len(causes) >= causeHeader {
		size := int(binary.BigEndian.Uint16(causes[2:]))
		if size < causeHeader || size > len(causes) {
			return fmt.Errorf("the peer's association was %s with malformed causes %x", outcome, causes)
		}
		ended.Cause, ended.Info = binary.BigEndian.Uint16(causes), string(causes[causeHeader:size])
	}
	return ended
}
