package main

import (
	"errors"
	"fmt"
	"log"
	"math"
	"net"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/metrics"
	"github.com/netsctp/netsctp/transport/sctp"
)

const metricsForms = "127.0.0.1:9132, or :9132 for all of the host's addresses"

func (f *protocolFlags) addMetrics() {
	f.cmd.Flags().StringVar(&f.metrics, "metrics", "", "serve counters for Prometheus over HTTP on the host's `ADDR`, such as 127.0.0.1:9132")
}

func (f *protocolFlags) parseMetrics(p *protocol) error {
	if !f.given("metrics") {
		return nil
	}
	_, port, err := net.SplitHostPort(f.metrics)
	if err != nil {
		return fmt.Errorf("--metrics: %q is not an address and a port, such as %s", f.metrics, metricsForms)
	}
	if _, err := parseNumber(port, math.MaxUint16); err != nil {
		return fmt.Errorf("--metrics: port %w", err)
	}
	p.metricsAddr = f.metrics
	return nil
}

// serveMetrics comes after the devices, so that it can use their host addresses.
func (p *process) serveMetrics(n network) (stop func(), err error) {
	ln, err := new(net.ListenConfig).Listen(p.stop, "tcp", n.metricsAddr)
	if err != nil {
		return nil, withRemedy(fmt.Errorf("--metrics: listen on %s: %w", n.metricsAddr, bare(err)), metricsRemedy(err))
	}
	p.log.Printf("metrics at http://%v%s", ln.Addr(), metrics.Path)
	stats := func() sctp.Stats { return sctp.StackStats(n.stack) }
	return metrics.Serve(ln, stats, log.New(p.log.Writer(), "--metrics: ", 0)), nil
}

func metricsRemedy(err error) string {
	if errors.Is(err, errAddrNotAvailable) || errors.As(err, new(*net.DNSError)) {
		return "give one of the host's addresses, not sctptun's, such as " + metricsForms
	}
	return portRemedy(err, "--metrics")
}
