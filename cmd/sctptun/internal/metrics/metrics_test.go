package metrics

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func serverOf(stats sctp.Stats) *http.Server {
	return newServer(func() sctp.Stats { return stats }, log.New(io.Discard, "", 0))
}

func request(stats sctp.Stats, method, path string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	serverOf(stats).Handler.ServeHTTP(answer, httptest.NewRequest(method, path, nil))
	return answer
}

// The manual's table is the promise: it pairs each series with its field.
func TestEveryCounterHasItsDocumentedMetric(t *testing.T) {
	var stats sctp.Stats
	fields := reflect.ValueOf(&stats).Elem()
	for i := range fields.NumField() {
		fields.Field(i).SetUint(uint64(i + 1))
	}
	manual, err := os.ReadFile("../../../../docs/metrics.md")
	want.NoError(t, err)

	series := map[string][]string{}
	for line := range strings.Lines(request(stats, http.MethodGet, Path).Body.String()) {
		if name, value, _ := strings.Cut(strings.TrimSpace(line), " "); strings.HasPrefix(name, "sctp_") {
			series[value] = append(series[value], name)
		}
	}
	for i := range fields.NumField() {
		field, names := fields.Type().Field(i).Name, series[strconv.Itoa(i+1)]
		if len(names) != 1 {
			t.Errorf("Stats.%s has the metrics %q, want one", field, names)
		} else if row := "| `" + names[0] + "` | `" + field + "` |"; !strings.Contains(string(manual), row) {
			t.Errorf("docs/metrics.md lacks the row %s", row)
		}
	}
}

func TestNamesAreConventional(t *testing.T) {
	problems, err := promlint.New(request(sctp.Stats{}, http.MethodGet, Path).Body).Lint()
	want.NoError(t, err)
	if problems = slices.DeleteFunc(problems, func(p promlint.Problem) bool { return !strings.HasPrefix(p.Metric, "sctp_") }); len(problems) > 0 {
		t.Error(problems)
	}
}

func TestOtherRequests(t *testing.T) {
	want.Equal(t, "the root's target", request(sctp.Stats{}, http.MethodGet, "/").Header().Get("Location"), Path)
	want.Equal(t, "another path", request(sctp.Stats{}, http.MethodGet, "/debug/vars").Code, http.StatusNotFound)
	want.Equal(t, "a POST", request(sctp.Stats{}, http.MethodPost, Path).Code, http.StatusMethodNotAllowed)
}

// oneClient is a listener that is closed after its one connection.
type oneClient struct{ conn net.Conn }

func (l *oneClient) Accept() (conn net.Conn, err error) {
	if conn, l.conn = l.conn, nil; conn == nil {
		err = net.ErrClosed
	}
	return conn, err
}

func (*oneClient) Close() error   { return nil }
func (*oneClient) Addr() net.Addr { return new(net.TCPAddr) }

// Without a timeout the read would never end, which synctest reports.
func TestStalledClientsAreDropped(t *testing.T) {
	for _, said := range []string{"GET /metr", "GET / HTTP/1.1\r\nHost: a\r\n\r\n"} {
		synctest.Test(t, func(t *testing.T) {
			client, server := net.Pipe()
			want.Is(t, serverOf(sctp.Stats{}).Serve(&oneClient{server}), net.ErrClosed)
			_, err := io.WriteString(client, said)
			want.NoError(t, err)
			_, err = io.ReadAll(client)
			want.NoError(t, err)
		})
	}
}
