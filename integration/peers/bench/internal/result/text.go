package result

import (
	"fmt"
	"slices"
	"strings"
)

// Details returns the row's method, and each figure with its spread.
func (r Row) Details() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s: %s\n  %s\n", r.Name, r.Title, r.Method)
	if r.Problem != "" {
		fmt.Fprintf(&out, "    %s\n", r.Problem)
	}
	for _, f := range r.measured() {
		fmt.Fprintf(&out, "    %-32s %8s %-14s %s .. %s, n=%d\n", f.Label, number(f.Median()), f.Unit,
			number(slices.Min(f.Values)), number(slices.Max(f.Values)), len(f.Values))
	}
	return out.String()
}

// Table returns a line for each target.
func Table(rows []Row) string {
	var out strings.Builder
	const format = "%-11s %-48s %-14s %s\n"
	fmt.Fprintf(&out, format, "row", "result", "target", "verdict")
	for _, r := range rows {
		if r.Problem != "" {
			summary, _, _ := strings.Cut(r.Problem, "\n")
			fmt.Fprintf(&out, format, r.Name, summary, "", notMeasured)
		}
		for _, c := range r.Checks {
			fmt.Fprintf(&out, format, r.Name, c.reading(), c.Target.text, c.verdict())
		}
	}
	return out.String()
}
