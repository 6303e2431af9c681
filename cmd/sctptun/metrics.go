package main

import (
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
	host, portText, err := net.SplitHostPort(f.metrics)
	if err != nil {
		return fmt.Errorf("--metrics: %q is not an address and a port, such as %s", f.metrics, metricsForms)
	}
	port, err := parseNumber(portText, math.MaxUint16)
	if err != nil {
		return fmt.Errorf("--metrics: port %w", err)
	}
	p.metricsAddr = tcpAddr(host, port)
	return nil
}

// serveMetrics comes after the devices, so that it can use their host addresses.
func (p *process) serveMetrics(n network) (stop func(), err error) {
	ln, err := n.metricsAddr.listen(p.stop, "--metrics")
	if err != nil {
		return nil, fmt.Errorf("--metrics: %w", err)
	}
	p.log.Printf("metrics at http://%v%s", ln.Addr(), metrics.Path)
	stats := func() sctp.Stats { return sctp.StackStats(n.stack) }
	return metrics.Serve(ln, stats, log.New(p.log.Writer(), "--metrics: ", 0)), nil
}
