package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/netsctp/netsctp/transport/sctp"
)

func parseChoice[T fmt.Stringer](into *T, flag, text string, choices ...T) error {
	var names []string
	for _, choice := range choices {
		if strings.EqualFold(text, choice.String()) {
			*into = choice
			return nil
		}
		names = append(names, choice.String())
	}
	return fmt.Errorf("--%s: %q is not one of %s", flag, text, strings.Join(names, ", "))
}

func parseStreamRanges(text string) (ranges []sctp.StreamRange, err error) {
	for item := range strings.SplitSeq(text, ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, firstErr := parseNumber(from, lastStream)
		last, lastErr := parseNumber(to, lastStream)
		if err := cmp.Or(firstErr, lastErr); err != nil {
			return nil, err
		}
		r := sctp.StreamRange{First: first, Last: last}
		if first > last {
			return nil, fmt.Errorf("the range %v is reversed", r)
		}
		ranges = append(ranges, r)
	}
	return ranges, nil
}

// parseNumber is decimal only: cobra's own flags would read 010 as 8.
func parseNumber(text string, highest uint16) (uint16, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 16)
	if err != nil || n > uint64(highest) {
		return 0, fmt.Errorf("%q is not a number from 0 to %d", text, highest)
	}
	return uint16(n), nil
}

// parseCount is parseNumber for a flag whose value cannot be 0.
func parseCount(flag, text string, highest int) (int, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 31)
	if err != nil || n == 0 || int(n) > highest {
		return 0, fmt.Errorf("--%s: %q is not a number from 1 to %d", flag, text, highest)
	}
	return int(n), nil
}
