package main

import (
	"cmp"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/packetlog"
	"github.com/netsctp/netsctp/tunstack"
)

// captureFlags ask for a record of the packets.
type captureFlags struct {
	pcap    string
	verbose bool
}

func (f *protocolFlags) addCapture() {
	f.cmd.Flags().StringVar(&f.pcap, "pcap", "", "write every packet to `FILE`, for Wireshark or tshark")
	f.cmd.Flags().BoolVarP(&f.verbose, "verbose", "v", false, "describe every packet in a line on standard error")
}

func (f *protocolFlags) parseCapture(p *protocol) error {
	if f.given("pcap") && (f.pcap == "" || f.pcap == "-") {
		return errors.New("--pcap needs the name of a file; standard output carries the payload")
	}
	p.capture = f.captureFlags
	return nil
}

// capture records packets. It buffers none, so the file can be read at any time.
type capture struct {
	captureFlags
	log  *log.Logger
	file *os.File
	link packetlog.LinkType
	// begin is replaceFile, done once: a packet may come before the stack is returned.
	begin func() error
	err   error
	// These are reused from one packet to the next.
	packet, stored []byte
}

func (f captureFlags) open(log *log.Logger, devices []tunstack.Device) (*capture, error) {
	c := &capture{captureFlags: f, log: log, link: packetlog.RawIP}
	c.begin = sync.OnceValue(c.replaceFile)
	if slices.ContainsFunc(devices, isTAP) {
		c.link = packetlog.Ethernet
	}
	if f.pcap == "" {
		return c, nil
	}
	// Private, since it will hold the payload.
	if c.file, c.err = os.OpenFile(f.pcap, os.O_WRONLY|os.O_CREATE, 0o600); c.err != nil {
		return nil, c.close()
	}
	return c, nil
}

// replaceFile is put off until the stack runs, so that a device that cannot be
// opened leaves an earlier capture as it was.
func (c *capture) replaceFile() error {
	if c.file == nil {
		return nil
	}
	info, err := c.file.Stat()
	if err == nil && info.Mode().IsRegular() {
		err = c.file.Truncate(0)
	}
	if err == nil {
		_, err = c.file.Write(packetlog.PcapHeader(c.link))
	}
	if err != nil {
		return fmt.Errorf("--pcap: %w", err)
	}
	return nil
}

func (c *capture) wanted() bool { return c.file != nil || c.verbose }

// observer is nil when nothing is asked for, which spares the stack a lock.
func (c *capture) observer() func(tunstack.Packet) {
	if !c.wanted() {
		return nil
	}
	return c.observe
}

func (c *capture) observe(p tunstack.Packet) {
	describe := packetlog.Describe
	if p.Ethernet {
		describe = packetlog.DescribeFrame
	}
	c.record(p.Device, p.Outbound, func() string { return describe(p.Data) }, func(b []byte) []byte {
		if c.link == packetlog.Ethernet && !p.Ethernet {
			return packetlog.AppendFrame(b, p.Data)
		}
		return append(b, p.Data...)
	})
}

func (c *capture) record(device string, outbound bool, describe func() string, appendPacket func([]byte) []byte) {
	now := time.Now()
	if c.verbose {
		direction := "in"
		if outbound {
			direction = "out"
		}
		c.log.Printf("%s %s %-3s %s", now.Format("15:04:05.000000"), device, direction, describe())
	}
	if c.file == nil || c.err != nil || c.begin() != nil {
		return
	}
	c.packet = appendPacket(c.packet[:0])
	c.stored = packetlog.AppendPcapRecord(c.stored[:0], now, c.packet)
	if _, c.err = c.file.Write(c.stored); c.err != nil {
		// A full disk is no reason to drop the associations.
		c.log.Printf("--pcap: %v; carrying on without it", withoutPath(c.err))
	}
}

// close is called once the stack has stopped, and reports an incomplete file.
func (c *capture) close() error {
	if c.file != nil {
		c.err = cmp.Or(c.err, c.file.Close())
	}
	if c.err != nil {
		return fmt.Errorf("--pcap: %w", c.err)
	}
	return nil
}

// capturedBy begins the capture of a stack that has just started, and has it
// closed after the stack. If that fails, both are closed.
func (n network) capturedBy(c *capture) (network, error) {
	closeStack := n.close
	n.close = func() error { return errors.Join(closeStack(), c.close()) }
	if err := c.begin(); err != nil {
		return network{}, failure{errors.Join(err, n.close())}
	}
	return n, nil
}
