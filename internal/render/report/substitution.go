package report

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
)

// These keep a page small, and quick to make, whatever the size of the data.
const (
	maxDots       = 1000
	maxHeatRows   = 10
	maxHeatMarket = 3000 // products in the market, whose whole matrix is computed
)

// thin returns at most limit of the numbers below count. They are drawn at random,
// though the same each time, as a stride could keep meeting the same product.
func thin(count, limit int) []int {
	picked := rand.New(rand.NewPCG(1, 1)).Perm(count)[:min(count, limit)]
	slices.Sort(picked)
	return picked
}

func finite(values []float64) bool {
	return !slices.ContainsFunc(values, func(x float64) bool { return !result.Number(x).Defined() })
}

func elasticities(fit *post.Fit) plot {
	const title = "Own-price elasticities"
	own := fit.OwnElasticities()
	if own == nil {
		return plot{title: title, caption: "There are none, because utility does not depend on a price."}
	}
	if !finite(own) {
		return plot{title: title, caption: "Some are not finite at these parameters, so they are not drawn."}
	}
	var prices, shown []float64
	for _, row := range thin(len(own), maxDots) {
		prices, shown = append(prices, fit.Prices[row]), append(shown, own[row])
	}
	c := newChart(newAxis(fit.Economy.Spec.Columns.Price, prices, 0), newAxis("Elasticity", shown, 0))
	for k := range shown {
		c.dot(blue.faded(0.4), c.at(prices[k], shown[k]))
	}
	inelastic := 0
	for _, e := range own {
		if e > -1 {
			inelastic++
		}
	}
	caption := fmt.Sprintf("Each dot is a product in a market. The mean is %.3g, "+
		"and %d of the %d are above −1 (inelastic).",
		kernel.Sum(own)/float64(len(own)), inelastic, len(own))
	if len(shown) < len(own) {
		caption += fmt.Sprintf(" A random %d are drawn.", len(shown))
	}
	return plot{title, c.svg(title), caption}
}

// A heatMap has a row for each product, and a column for each and then the outside good.
type heatMap struct {
	labels   []string
	percents [][]float64
}

func diversion(fit *post.Fit) plot {
	const title = "Diversion ratios"
	e, sizes := fit.Economy, fit.Economy.Sizes()
	t := -1
	for k, size := range sizes {
		if size > 1 && size <= maxHeatMarket && (t < 0 || size > sizes[t]) {
			t = k
		}
	}
	if t < 0 {
		reason := fmt.Sprintf("They are drawn for a market of 2 to %d products, and there is none.", maxHeatMarket)
		return plot{title: title, caption: reason}
	}
	h, err := largestDiversions(fit, t)
	if err != nil {
		return plot{title: title, caption: "They are not drawn: " + err.Error() + "."}
	}
	if !finite(slices.Concat(h.percents...)) {
		return plot{title: title, caption: "Some are not finite at these parameters, so they are not drawn."}
	}
	caption := "Of the sales that the row's product loses, the percentage that goes to each column, in market " +
		e.MarketIDs.Labels[t] + "."
	if len(h.labels) < sizes[t] {
		caption += fmt.Sprintf(" These are the %d largest of its %d products.", len(h.labels), sizes[t])
	}
	return plot{title, h.draw().svg(title), caption}
}

// largestDiversions picks the products of market t that have the largest shares.
func largestDiversions(fit *post.Fit, t int) (heatMap, error) {
	var h heatMap
	matrix, err := fit.Matrix(post.Diversion, "", t)
	if err != nil {
		return h, err
	}
	e := fit.Economy
	shares, largest := e.Slice(e.Shares, t), make([]int, matrix.Rows)
	for j := range largest {
		largest[j] = j
	}
	slices.SortStableFunc(largest, func(j, k int) int { return cmp.Compare(shares[k], shares[j]) })
	largest = largest[:min(len(largest), maxHeatRows)]
	for _, j := range largest {
		var row []float64
		for _, k := range append(slices.Clone(largest), j) { // the diagonal holds the outside good
			row = append(row, 100*matrix.Row(j)[k])
		}
		h.labels, h.percents = append(h.labels, e.ProductLabel(e.Order[e.Offsets[t]+j])), append(h.percents, row)
	}
	return h, nil
}

func (h heatMap) draw() *picture {
	const (
		height, cellHeight vg.Length = 250, 19
		longestLabel       vg.Length = 76
		wider                        = 1.15 // a browser may have to use a wider font than the one measured
	)
	n, p := len(h.labels), newPicture(height)
	small := p.letters
	small.Font.Size = 9.5
	rowLabel, columnLabel := small, small
	rowLabel.XAlign, columnLabel.XAlign, columnLabel.Rotation = text.XLeft, text.XLeft, math.Pi/2
	var left vg.Length
	for _, label := range h.labels {
		left = max(left, min(longestLabel, small.Width(label))*wider+6)
	}
	top := height - max(left, 44)
	width := min(2*cellHeight, (chartWidth-left)/vg.Length(n+1))
	depth := min(2*cellHeight, top/vg.Length(n))
	darkest, digits := h.largestInside(), h.fitted(small, width-2)
	for k, label := range append(slices.Clone(h.labels), "outside") {
		p.write(columnLabel, left+width*(vg.Length(k)+0.5), top+4, longestLabel, label)
	}
	for j, row := range h.percents {
		y := top - depth*vg.Length(j+1)
		p.write(rowLabel, 0, y+depth/2, longestLabel, h.labels[j])
		for k, percent := range row {
			x, fill := left+width*vg.Length(k), blue.faded(0.05+0.6*max(0, percent)/darkest)
			if k == n {
				fill = faint
			}
			if k != j {
				p.box(fill, x+0.5, y+0.5, x+width-0.5, y+depth-0.5)
				p.write(digits, x+width/2, y+depth/2, width, twoDigits(percent))
			}
		}
	}
	return p
}

// fitted returns a style that is small enough for every percentage to fit in a width.
func (h heatMap) fitted(style text.Style, width vg.Length) text.Style {
	widest := width
	for _, percent := range slices.Concat(h.percents...) {
		widest = max(widest, style.Width(twoDigits(percent)))
	}
	style.Font.Size *= width / widest
	return style
}

// largestInside sets the scale of colours, which the outside good would swamp.
func (h heatMap) largestInside() float64 {
	largest := math.SmallestNonzeroFloat64
	for j, row := range h.percents {
		for k := range h.labels {
			if k != j {
				largest = max(largest, row[k])
			}
		}
	}
	return largest
}

func twoDigits(x float64) string {
	decimals := 0
	for _, limit := range []float64{9.95, 0.995} {
		if math.Abs(x) < limit {
			decimals++
		}
	}
	return fmt.Sprintf("%.*f%%", decimals, x)
}
