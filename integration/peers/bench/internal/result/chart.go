package result

import (
	"fmt"
	"html"
	"slices"
	"strings"
)

// The chart's measures, in pixels.
const (
	columns    = 2
	margin     = 16
	panelWidth = 440
	labelWidth = 170
	barWidth   = 135
	lineHeight = 18
)

const (
	ink       = "#1f2328"
	ourFill   = "#0969da"
	rivalFill = "#afb8c1"
)

var verdictInk = map[verdict]string{met: "#1a7f37", missed: "#cf222e", notMeasured: "#656d76"}

// Chart returns an SVG image with a panel for each row that was measured.
func Chart(caption string, rows []Row) []byte {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r Row) bool { return len(r.measured()) == 0 })
	var c canvas
	c.text(margin, margin, ink, "normal", caption)
	y := margin + 2*lineHeight
	for band := range slices.Chunk(rows, columns) {
		bottom := y
		for i, r := range band {
			bottom = max(bottom, c.panel(margin+i*panelWidth, y, r))
		}
		y = bottom + lineHeight
	}
	// The background keeps the text legible on a dark page.
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12">
<title>netsctp benchmark results</title>
<rect width="%[1]d" height="%[2]d" fill="#fff"/>
%[3]s</svg>
`, 2*margin+columns*panelWidth, y, c.String())
}

type canvas struct{ strings.Builder }

// panel draws the figures that share the first one's unit, on a scale of their
// own from zero, and returns where it ends.
func (c *canvas) panel(x, y int, r Row) int {
	figures := r.measured()
	unit := figures[0].Unit
	figures = slices.DeleteFunc(figures, func(f Figure) bool { return f.Unit != unit })
	var longest float64
	for _, f := range figures {
		longest = max(longest, f.Median())
	}

	c.text(x, y, ink, "bold", r.Title)
	for _, f := range figures {
		y += lineHeight
		length, fill := 1, rivalFill
		if longest > 0 {
			length = max(length, int(barWidth*f.Median()/longest))
		}
		if f.Ours {
			fill = ourFill
		}
		c.text(x, y, ink, "normal", f.Label)
		fmt.Fprintf(&c.Builder, `<rect x="%d" y="%d" width="%d" height="13" fill="%s"/>`+"\n", x+labelWidth, y+1, length, fill)
		c.text(x+labelWidth+length+5, y, ink, "normal", number(f.Median())+" "+unit)
	}
	for _, check := range r.Checks {
		y += lineHeight
		c.text(x, y, verdictInk[check.verdict()], "normal", fmt.Sprintf("%s: %s (%s)", check.verdict(), check.reading(), check.Target.text))
	}
	return y + lineHeight
}

func (c *canvas) text(x, top int, fill, weight, s string) {
	const ascent = 12
	fmt.Fprintf(&c.Builder, `<text x="%d" y="%d" fill="%s" font-weight="%s">%s</text>`+"\n", x, top+ascent, fill, weight, html.EscapeString(s))
}
