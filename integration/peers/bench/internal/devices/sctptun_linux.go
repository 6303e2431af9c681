package devices

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
)

const (
	serverTUN  = "server0,addr=10.77.0.2/24,host=10.77.0.1,mtu=1500"
	clientTUN  = "client0,addr=10.77.1.2/24,host=10.77.1.1,mtu=1500"
	serverAddr = "10.77.0.2:9"
)

func (j Job) runSctptun() (float64, error) {
	driver, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		return 0, fmt.Errorf("%w access to the TUN driver: %w", ErrMissing, err)
	}
	_ = driver.Close()
	if err := os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0); err != nil {
		return 0, fmt.Errorf("%w writable sysctls: %w", ErrMissing, err)
	}
	service := "--discard"
	if j.Verify {
		service = "--echo"
	}
	server, err := j.listen(service)
	if err != nil {
		return 0, err
	}
	defer kill(server)
	if j.Verify {
		return 0, j.verifySctptun()
	}

	output, err := j.client("bench", "--json", fmt.Sprint("--size=", j.Size),
		"--warmup", j.WarmUp.String(), "--duration", j.Duration.String()).Output()
	if err != nil {
		return 0, err
	}
	var summary struct {
		BytesPerSecond float64 `json:"bytes_per_second"`
	}
	lines := bytes.Split(bytes.TrimSpace(output), []byte("\n"))
	err = json.Unmarshal(lines[len(lines)-1], &summary)
	return summary.BytesPerSecond, err
}

func (j Job) listen(service string) (*exec.Cmd, error) {
	server := command(j.Program, "listen", service, "--tun", serverTUN, serverAddr)
	server.Stderr = nil
	stderr, err := server.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := server.Start(); err != nil {
		return nil, err
	}
	log := bufio.NewReader(stderr)
	if line, _ := log.ReadString('\n'); !strings.HasPrefix(line, "listening on") {
		kill(server)
		return nil, fmt.Errorf("the listener did not start: %s", line)
	}
	go func() { _, _ = io.Copy(os.Stderr, log) }()
	return server, nil
}

func (j Job) client(args ...string) *exec.Cmd {
	return command(j.Program, slices.Concat(args, []string{"--tun", clientTUN, serverAddr})...)
}

// verifySctptun has messages of the job's size echoed one by one, which bench
// compares, and then a flood that fills the buffers.
func (j Job) verifySctptun() error {
	if err := j.client("bench", "--latency", fmt.Sprint("--size=", j.Size), "--duration=200ms").Run(); err != nil {
		return err
	}
	sent := make([]byte, 8*j.Buffer)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent) // cannot fail
	connect := j.client("connect", "--wait=1h")
	input, err := connect.StdinPipe()
	if err != nil {
		return err
	}
	output, err := connect.StdoutPipe()
	if err != nil {
		return err
	}
	if err := connect.Start(); err != nil {
		return err
	}
	defer kill(connect)
	go func() { _, _ = input.Write(sent) }() // a failure cuts the echo short
	echoed := make([]byte, len(sent))
	if _, err := io.ReadFull(output, echoed); err != nil {
		return fmt.Errorf("read the echo: %w", err)
	}
	if !bytes.Equal(echoed, sent) {
		return errors.New("the bytes echoed are not those sent")
	}
	return nil
}
