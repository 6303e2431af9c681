//go:build linux

package peers

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

// The values of tshark's sctp.checksum preference.
const (
	crc32c  = "CRC 32c"
	adler32 = "Adler 32"
)

// testTshark has Wireshark judge each kind of packet that we send.
func testTshark(t *testing.T, l *lab) {
	tshark := testenv.NeedTool(t, "tshark")
	for _, family := range foreign.Families {
		t.Run(family.String(), func(t *testing.T) {
			packets := slices.Concat(
				recordLifetime(t, l.newCall(t, client, family)),
				recordLifetime(t, l.newCall(t, server, family)),
				record(t, l.newCall(t, client, family), testWeAbort),
				record(t, l.newCall(t, server, family), testRefused),
			)
			ours := slices.DeleteFunc(packets, func(p cable.Packet) bool { return p.Direction != cable.ToPeer })
			judge(t, decode(t, tshark, crc32c, ours), len(ours))
		})
	}
}

func record(t *testing.T, c *call, scenario func(*testing.T, *call)) []cable.Packet {
	scenario(t, c)
	return c.flow().Packets()
}

func recordLifetime(t *testing.T, c *call) []cable.Packet {
	c.beatFast()
	c.establish(t)
	c.awaitHeartbeats(t, 1)
	// Losing one of the peer's first packets makes our SACKs report a gap.
	dataPackets := 0
	c.flow().DropIf(func(p cable.Packet) bool {
		if p.Direction != cable.FromPeer || !p.Has(cable.Data) {
			return false
		}
		dataPackets++
		return dataPackets == 2
	})
	c.exchange(t, slices.Concat([]int{20_000, 1, 2, 3, 4}, randomSizes(50, 100))...)
	c.finishFromClient(t)
	return c.flow().Packets()
}

// A decoding is what tshark makes of one packet.
type decoding struct {
	summary        string
	checksumOK     bool
	chunkTypes     []string
	reportsGap     bool
	complaints     string
	isMalformed    bool
	skippedStreams []string // those that a FORWARD TSN names
}

func (d decoding) isSound() bool { return d.checksumOK && !d.isMalformed && d.complaints == "" }

func (d decoding) has(chunk cable.ChunkType) bool {
	return slices.Contains(d.chunkTypes, strconv.Itoa(int(chunk)))
}

func decode(t *testing.T, tshark, checksum string, packets []cable.Packet) []decoding {
	t.Helper()
	capture := filepath.Join(t.TempDir(), "ours.pcap")
	must(t, cable.WritePcap(capture, packets))

	args := []string{
		"-n", "-r", capture, "-T", "fields",
		"-o", "sctp.checksum:" + checksum, "-o", "ip.check_checksum:TRUE",
		// The payloads are noise, and a retransmission is not a fault.
		"-o", "sctp.ulp_dissection:FALSE", "-o", "sctp.tsn_analysis:FALSE",
	}
	fields := []string{
		"_ws.col.Info", "sctp.checksum.status", "sctp.chunk_type",
		"sctp.sack_gap_block_start", "_ws.expert.message", "_ws.malformed", "sctp.forward_tsn_sid",
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	cmd := exec.CommandContext(patiently(t), tshark, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v\n%s", err, &stderr)
	}

	var decodings []decoding
	for line := range strings.Lines(string(output)) {
		f := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		if len(f) != len(fields) {
			t.Fatalf("tshark printed %q, want the fields %v", line, fields)
		}
		decodings = append(decodings, decoding{
			summary: f[0], checksumOK: f[1] == "1", chunkTypes: strings.Split(f[2], ","),
			reportsGap: f[3] != "", complaints: f[4], isMalformed: f[5] != "",
			skippedStreams: strings.Fields(strings.ReplaceAll(f[6], ",", " ")),
		})
	}
	return decodings
}

func judge(t *testing.T, decodings []decoding, packets int) {
	t.Helper()
	judgeChunks(t, decodings, packets,
		cable.Data, cable.Init, cable.InitAck, cable.SACK, cable.Heartbeat, cable.HeartbeatAck, cable.Abort,
		cable.Shutdown, cable.ShutdownAck, cable.CookieEcho, cable.CookieAck, cable.ShutdownComplete)
	if !slices.ContainsFunc(decodings, func(d decoding) bool { return d.reportsGap }) {
		t.Error("tshark saw no SACK with a gap")
	}
}

// judgeChunks wants every packet sound, and some chunk of each type.
func judgeChunks(t *testing.T, decodings []decoding, packets int, types ...cable.ChunkType) {
	t.Helper()
	if len(decodings) != packets {
		t.Errorf("tshark decoded %d packets of %d", len(decodings), packets)
	}
	for i, d := range decodings {
		if !d.isSound() {
			t.Errorf("tshark objects to packet %d: %+v", i+1, d)
		}
	}
	for _, want := range types {
		if !slices.ContainsFunc(decodings, func(d decoding) bool { return d.has(want) }) {
			t.Errorf("tshark saw no chunk of type %d", want)
		}
	}
}
