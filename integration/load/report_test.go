package load

import "testing"

// metrics has figures by their units.
type metrics map[string]float64

// report ends a benchmark that does its work once, and so needs -benchtime 1x.
func report(b *testing.B, figures metrics) {
	b.ReportMetric(0, "ns/op")
	for unit, figure := range figures {
		b.ReportMetric(figure, unit)
	}
}
