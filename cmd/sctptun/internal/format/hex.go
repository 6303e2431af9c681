package format

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"unicode"
)

// parseHex takes groups of whole bytes, as people paste them.
func parseHex(text []byte) (data []byte, err error) {
	for group := range bytes.FieldsFuncSeq(text, isHexSeparator) {
		digits := group
		if len(group) > 2 && group[0] == '0' && (group[1] == 'x' || group[1] == 'X') {
			// 0x7 is plainly a byte, whereas a bare 7 may have lost a digit.
			if digits = group[2:]; len(digits) == 1 {
				digits = []byte{'0', digits[0]}
			}
		}
		if data, err = hex.AppendDecode(data, digits); err != nil {
			return nil, fmt.Errorf("%.40q is not pairs of hex digits", group)
		}
	}
	return data, nil
}

func isHexSeparator(r rune) bool { return r == ':' || r == ',' || r == '-' || unicode.IsSpace(r) }
