package result

import (
	"encoding/xml"
	"math"
	"testing"
)

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		value  float64
		target Target
		want   verdict
	}{
		{1.5, AtLeast(1.5), met},
		{1.499, AtLeast(1.5), missed},
		{300, AtMost(300), met},
		{300, Under(300), missed},
		{34, Between(35, 65), missed},
		{66, Between(35, 65), missed},
		{2 / Figure{}.Median(), AtLeast(1), notMeasured},
	} {
		if got := (Check{Value: c.value, Target: c.target}).verdict(); got != c.want {
			t.Errorf("%v against %q: %s, want %s", c.value, c.target.text, got, c.want)
		}
	}
}

func TestMedian(t *testing.T) {
	for want, values := range map[float64][]float64{2: {9, 1, 2}, 3: {4, 9, 1, 2}} {
		if got := (Figure{Values: values}).Median(); got != want {
			t.Errorf("the median of %v is %v, want %v", values, got, want)
		}
	}
}

func TestChartIsWellFormed(t *testing.T) {
	chart := Chart("a < b", []Row{
		{Problem: "skipped"},
		{Title: "R&D", Figures: []Figure{{}, {Values: []float64{0}}}, Checks: []Check{{Value: math.NaN()}}},
	})
	if err := xml.Unmarshal(chart, new(struct{})); err != nil {
		t.Errorf("%v in:\n%s", err, chart)
	}
}
