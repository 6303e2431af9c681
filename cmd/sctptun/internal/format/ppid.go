package format

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// ppids are from IANA's registry of SCTP payload protocol identifiers.
var ppids = map[string]uint32{
	"iua": 1, "m2ua": 2, "m3ua": 3, "sua": 4, "m2pa": 5, "h248": 7, "s1ap": 18, "rua": 19, "hnbap": 20, "sbcap": 24,
	"nbap": 25, "x2ap": 27, "lcsap": 29, "m2ap": 43, "m3ap": 44, "diameter": 46, "ngap": 60, "xnap": 61, "f1ap": 62,
}

// PPIDNames lists the names that ParsePPID knows.
func PPIDNames() []string { return slices.Sorted(maps.Keys(ppids)) }

// ParsePPID takes a protocol's name, a decimal number, or hex after 0x.
func ParsePPID(text string) (uint32, error) {
	name := strings.ToLower(strings.TrimSpace(text))
	if ppid, ok := ppids[name]; ok {
		return ppid, nil
	}
	n, ok := ParseUint32(text)
	if !ok {
		return 0, fmt.Errorf("%.40q is not a number from 0 to 4294967295, or one of %s", text, strings.Join(PPIDNames(), ", "))
	}
	return n, nil
}

// ParseUint32 takes a decimal number, or hex after 0x.
func ParseUint32(text string) (uint32, bool) {
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	if isHex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	return uint32(n), err == nil
}
