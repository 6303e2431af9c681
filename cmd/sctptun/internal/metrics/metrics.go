// Package metrics serves a stack's SCTP counters to Prometheus.
package metrics

import (
	"errors"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/netsctp/netsctp/transport/sctp"
)

// Path is where the metrics are.
const Path = "/metrics"

// These keep clients from taking the descriptors and memory that associations need.
const (
	requestTimeout = 10 * time.Second
	idleTimeout    = 30 * time.Second
	maxClients     = 64
	maxHeaderBytes = 16 << 10
)

// Serve answers on ln in the background. stop closes it and every connection.
func Serve(ln net.Listener, stats func() sctp.Stats, errorLog *log.Logger) (stop func()) {
	server := newServer(stats, errorLog)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(netutil.LimitListener(ln, maxClients)); !errors.Is(err, http.ErrServerClosed) {
			errorLog.Printf("%v; carrying on without it", err)
		}
	}()
	return func() {
		_ = server.Close() // Nothing is lost with a listener.
		<-done
	}
}

func newServer(stats func() sctp.Stats, errorLog *log.Logger) *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(stats), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	// It has no log, which a client could fill by hanging up.
	mux.Handle("GET "+Path, promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.Handle("GET /{$}", http.RedirectHandler(Path, http.StatusFound))
	return &http.Server{
		Handler: mux, ErrorLog: errorLog, MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout: requestTimeout, WriteTimeout: requestTimeout, IdleTimeout: idleTimeout,
	}
}
