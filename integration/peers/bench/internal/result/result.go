// Package result holds what the benchmark measured, judges it against the
// targets, and presents it as text and as a chart.
package result

import (
	"fmt"
	"math"
	"slices"
)

// A Row is the outcome of one line of the table of targets.
type Row struct {
	Name, Title, Method string
	// Problem says why there are no figures.
	Problem string
	Figures []Figure
	Checks  []Check
}

// A Figure is one quantity, with a value from each run.
type Figure struct {
	Label, Unit string
	// Ours sets netsctp's figures apart from those that it is compared with.
	Ours   bool
	Values []float64
}

// Median returns NaN if there were no runs, as does any ratio made from it.
func (f Figure) Median() float64 {
	sorted := slices.Sorted(slices.Values(f.Values))
	if len(sorted) == 0 {
		return math.NaN()
	}
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// measured returns the figures of the stacks that were run.
func (r Row) measured() []Figure {
	return slices.DeleteFunc(slices.Clone(r.Figures), func(f Figure) bool { return len(f.Values) == 0 })
}

// A Check sets a value against its target.
type Check struct {
	Value float64
	// Unit follows the value, as in "x pion".
	Unit   string
	Target Target
}

// A Target is a range of values.
type Target struct {
	text      string
	low, high float64
}

// AtLeast is met by low and above.
func AtLeast(low float64) Target { return Target{fmt.Sprintf("at least %g", low), low, math.Inf(1)} }

// AtMost is met by high and below.
func AtMost(high float64) Target { return Target{fmt.Sprintf("at most %g", high), math.Inf(-1), high} }

// Under is met below limit.
func Under(limit float64) Target {
	return Target{fmt.Sprintf("under %g", limit), math.Inf(-1), math.Nextafter(limit, math.Inf(-1))}
}

// Between is met from low to high.
func Between(low, high float64) Target { return Target{fmt.Sprintf("%g to %g", low, high), low, high} }

type verdict string

const (
	met         verdict = "met"
	missed      verdict = "MISSED"
	notMeasured verdict = "not measured"
)

func (c Check) verdict() verdict {
	switch {
	case math.IsNaN(c.Value):
		return notMeasured
	case c.Target.low <= c.Value && c.Value <= c.Target.high:
		return met
	}
	return missed
}

func (c Check) reading() string { return number(c.Value) + " " + c.Unit }

func number(v float64) string {
	switch {
	case math.IsNaN(v):
		return "-"
	case math.Abs(v) >= 1000:
		return fmt.Sprintf("%.0f", v)
	case math.Abs(v) >= 10:
		return fmt.Sprintf("%.1f", v)
	}
	return fmt.Sprintf("%.2f", v)
}
