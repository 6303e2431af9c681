package cable

import (
	"encoding/binary"
	"os"
)

// WritePcap saves packets, dropped ones too, in a file that Wireshark reads.
func WritePcap(path string, packets []Packet) error {
	const (
		magic        = 0xa1b2c3d4
		version      = 2<<16 | 4
		linkEthernet = 1
	)
	file := appendWords(nil, magic, version, 0, 0, maxFrame, linkEthernet)
	for _, p := range packets {
		size := uint32(len(p.frame))
		file = appendWords(file, uint32(p.Time.Unix()), uint32(p.Time.Nanosecond()/1000), size, size)
		file = append(file, p.frame...)
	}
	return os.WriteFile(path, file, 0o644)
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, w := range words {
		b = binary.BigEndian.AppendUint32(b, w)
	}
	return b
}
