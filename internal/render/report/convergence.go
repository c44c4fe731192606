package report

import (
	"fmt"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/blpmpec/blpmpec/internal/result"
)

// A trace is one measure over one GMM step: iterations, and logarithms to base 10.
type trace struct{ x, y []float64 }

// maxIterates is about how many points a measure gets in the plot.
const maxIterates = 300

// tracesOf follows a measure through the steps, counting iterations on from one to the next.
func tracesOf(steps []result.Step, measure func(result.Iterate) result.Number) []trace {
	total := 0
	for _, step := range steps {
		total += len(step.History)
	}
	traces, before := make([]trace, len(steps)), 0
	for s, step := range steps {
		for k, it := range step.History {
			kept := k%(1+total/maxIterates) == 0 || k == len(step.History)-1
			if value := measure(it); kept && value.Defined() && value > 0 {
				traces[s] = trace{append(traces[s].x, float64(before+k)), append(traces[s].y, math.Log10(float64(value)))}
			}
		}
		before += max(0, len(step.History)-1)
	}
	return traces
}

func convergence(d *result.Document) plot {
	const title = "Convergence"
	series := []struct {
		label  string
		colour rgb
		traces []trace
	}{
		{"objective", blue, tracesOf(d.Steps, func(it result.Iterate) result.Number { return it.Objective })},
		{"gradient", orange, tracesOf(d.Steps, func(it result.Iterate) result.Number { return it.GradientNorm })},
		{"error in shares", green, tracesOf(d.Steps, func(it result.Iterate) result.Number {
			return it.ConstraintViolation
		})},
	}
	all := trace{x: []float64{0}}
	for _, s := range series {
		for _, t := range s.traces {
			all = trace{append(all.x, t.x...), append(all.y, t.y...)}
		}
	}
	if d.Iterations == 0 || len(all.y) == 0 {
		return plot{title: title, caption: "There is no search to plot: this result took no iterations."}
	}
	powers := newAxis("Size (log scale)", all.y, 1)
	powers.format = func(power float64) string { return fmt.Sprintf("1e%.0f", power) }
	c := newChart(newAxis("Iteration", append(all.x, 1), 1), powers)
	next := c.area.Min.X
	for _, s := range series {
		next = c.key(next, s.colour, s.label)
		for _, t := range s.traces {
			c.drawTrace(s.colour, t)
		}
	}
	return plot{title, c.svg(title), "At a solution the gradient and the error in the share equations are near zero. " +
		"Each GMM step starts a new line, and exact zeros are not drawn."}
}

func (c *chart) drawTrace(colour rgb, t trace) {
	points := make([]vg.Point, len(t.x))
	for k := range points {
		points[k] = c.at(t.x[k], t.y[k])
		c.dot(colour, points[k])
	}
	c.StrokeLines(draw.LineStyle{Color: colour, Width: 1.2}, points)
}
