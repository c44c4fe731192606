package report

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/font/liberation"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/blpmpec/blpmpec/internal/render/summary"
)

// Charts are drawn on gonum/plot's canvas, with axes of their own: its root package
// parses a dozen fonts and loads a PDF writer whenever the program starts.

// A chart is as wide as a phone's screen, so that its text is never scaled far down.
const (
	chartWidth, chartHeight vg.Length = 360, 250
	fontSize                vg.Length = 11
)

// An rgb is an opaque colour, as in CSS.
type rgb uint32

const (
	ink    rgb = 0x222222
	faint  rgb = 0xe4e4e4
	blue   rgb = 0x0072b2
	orange rgb = 0xd55e00
	green  rgb = 0x009e73
)

func (c rgb) RGBA() (r, g, b, a uint32) { return c.faded(1).RGBA() }

func (c rgb) faded(opacity float64) color.Color {
	return color.NRGBA{R: uint8(c >> 16), G: uint8(c >> 8), B: uint8(c), A: uint8(255 * opacity)}
}

// A picture is an SVG drawing. Its origin is at the bottom left.
type picture struct {
	draw.Canvas
	output  *vgsvg.Canvas
	letters text.Style
}

func newPicture(height vg.Length) *picture {
	output := vgsvg.New(chartWidth, height)
	return &picture{draw.New(output), output, text.Style{
		Color: ink, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: fontSize},
		Handler: text.Plain{Fonts: font.NewCache(liberation.Collection())}, XAlign: text.XCenter, YAlign: text.YCenter,
	}}
}

// write puts a label at a point, cut short if it is wider than room. The canvas escapes it.
func (p *picture) write(style text.Style, x, y, room vg.Length, label string) {
	const longest = 100 // characters that could ever fit
	letters := []rune(summary.Printable(label))
	letters = letters[:min(len(letters), longest)]
	for label = string(letters); style.Width(label) > room && len(letters) > 1; label = string(letters) + "…" {
		letters = letters[:len(letters)-1]
	}
	p.FillText(style, vg.Point{X: x, Y: y}, label)
}

func (p *picture) box(fill color.Color, x0, y0, x1, y1 vg.Length) {
	p.FillPolygon(fill, []vg.Point{{X: x0, Y: y0}, {X: x1, Y: y0}, {X: x1, Y: y1}, {X: x0, Y: y1}})
}

// svg returns an element to put inline, with no size of its own.
func (p *picture) svg(title string) string {
	var file strings.Builder
	_, _ = p.output.WriteTo(&file) // a Builder cannot fail
	_, drawing, _ := strings.Cut(file.String(), "<g ")
	return fmt.Sprintf(`<svg viewBox="0 0 %g %g" role="img" aria-label="%s"><g %s`, p.Max.X, p.Max.Y, escapeHTML(title),
		drawing)
}

// An axis runs from its first tick to its last.
type axis struct {
	label       string
	first, last int // the ticks are these multiples of step
	step        float64
	format      func(float64) string
}

// newAxis covers the values with a few ticks, at a step of 1, 2 or 5 times a power
// of ten that is no less than finest.
func newAxis(label string, values []float64, finest float64) axis {
	low, high := slices.Min(values), slices.Max(values)
	if size := max(math.Abs(low), math.Abs(high)); high-low <= 1e-4*size || size < 1e-300 {
		low, high = low-max(size/10, 1e-9), high+max(size/10, 1e-9)
	}
	rough := max(high/6-low/6, finest)
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	step := 10 * power
	for _, multiple := range []float64{5, 2, 1} {
		if multiple*power >= rough {
			step = multiple * power
		}
	}
	return axis{label, int(math.Floor(low / step)), int(math.Ceil(high / step)), step,
		func(x float64) string { return strconv.FormatFloat(x, 'g', 6, 64) }}
}

// place maps a value to the span from start to end.
func (a axis) place(x float64, start, end vg.Length) vg.Length {
	return start + (end-start)*vg.Length((x/a.step-float64(a.first))/float64(a.last-a.first))
}

// A chart is a picture with a grid and two axes.
type chart struct {
	*picture
	x, y axis
	area vg.Rectangle
}

func newChart(x, y axis) *chart {
	c := &chart{picture: newPicture(chartHeight), x: x, y: y}
	var widest vg.Length
	for k := y.first; k <= y.last; k++ {
		widest = max(widest, c.letters.Width(y.format(float64(k)*y.step)))
	}
	c.area = vg.Rectangle{Min: vg.Point{X: widest + 26, Y: 38}, Max: vg.Point{X: chartWidth - 20, Y: chartHeight - 24}}
	c.drawAxes()
	return c
}

func (c *chart) drawAxes() {
	grid, low, high := draw.LineStyle{Color: faint, Width: 0.7}, c.area.Min, c.area.Max
	flushRight, upright := c.letters, c.letters
	flushRight.XAlign, upright.Rotation = text.XRight, math.Pi/2
	for k := c.x.first; k <= c.x.last; k++ {
		x := c.at(float64(k)*c.x.step, 0).X
		c.StrokeLine2(grid, x, low.Y, x, high.Y)
		c.write(c.letters, x, low.Y-10, chartWidth, c.x.format(float64(k)*c.x.step))
	}
	for k := c.y.first; k <= c.y.last; k++ {
		y := c.at(0, float64(k)*c.y.step).Y
		c.StrokeLine2(grid, low.X, y, high.X, y)
		c.write(flushRight, low.X-7, y, chartWidth, c.y.format(float64(k)*c.y.step))
	}
	c.write(c.letters, (low.X+high.X)/2, 9, high.X-low.X, c.x.label)
	c.write(upright, 7, (low.Y+high.Y)/2, high.Y-low.Y, c.y.label)
}

func (c *chart) at(x, y float64) vg.Point {
	return vg.Point{X: c.x.place(x, c.area.Min.X, c.area.Max.X), Y: c.y.place(y, c.area.Min.Y, c.area.Max.Y)}
}

func (c *chart) dot(fill color.Color, at vg.Point) {
	c.DrawGlyphNoClip(draw.GlyphStyle{Color: fill, Radius: 1.8, Shape: draw.CircleGlyph{}}, at)
}

// key adds an entry of the legend above the chart, and returns where the next begins.
func (c *chart) key(x vg.Length, fill rgb, label string) vg.Length {
	const y = chartHeight - 9
	flushLeft := c.letters
	flushLeft.XAlign = text.XLeft
	c.box(fill, x, y-1.5, x+12, y+1.5)
	c.write(flushLeft, x+16, y, chartWidth, label)
	return x + 28 + flushLeft.Width(label)
}
