// Command plot draws the solvers' times against the intercept, as SVG on standard
// output, from the output of BenchmarkSolve on standard input.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// times holds the milliseconds of each run, by solver and intercept.
type times map[string]map[float64][]float64

func main() {
	runs, err := read(os.Stdin)
	if err == nil {
		err = draw(os.Stdout, runs)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func read(r io.Reader) (times, error) {
	line := regexp.MustCompile(`^BenchmarkSolve/intercept=(\S+)/markets=50/products=25/draws=1000/` +
		`solver=([a-z-]*[a-z])\S*\s+\d+\s+(\d+) ns/op`)
	runs, scanner := times{}, bufio.NewScanner(r)
	for scanner.Scan() {
		match := line.FindStringSubmatch(scanner.Text())
		if match == nil {
			continue
		}
		intercept, badIntercept := strconv.ParseFloat(match[1], 64)
		nanoseconds, badTime := strconv.ParseFloat(match[3], 64)
		if err := errors.Join(badIntercept, badTime); err != nil {
			return nil, err
		}
		if runs[match[2]] == nil {
			runs[match[2]] = map[float64][]float64{}
		}
		runs[match[2]][intercept] = append(runs[match[2]][intercept], nanoseconds/1e6)
	}
	if len(runs) == 0 {
		return nil, fmt.Errorf("no results on standard input; pipe in `go test -bench Solve ./bench`")
	}
	return runs, scanner.Err()
}

func draw(w io.Writer, runs times) error {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = "Intercept", "Milliseconds per estimate (median)"
	p.Y.Scale, p.Y.Tick.Marker, p.Legend.Top, p.Legend.Left = plot.LogScale{}, plot.LogTicks{Prec: -1}, true, true
	var series []any
	for _, solver := range slices.Sorted(maps.Keys(runs)) {
		var points plotter.XYs
		for _, intercept := range slices.Sorted(maps.Keys(runs[solver])) {
			sorted := slices.Sorted(slices.Values(runs[solver][intercept]))
			points = append(points, plotter.XY{X: intercept, Y: sorted[len(sorted)/2]})
		}
		series = append(series, solver, points)
	}
	if err := plotutil.AddLinePoints(p, series...); err != nil {
		return err
	}
	p.Y.Min, p.Y.Max = p.Y.Min/2, p.Y.Max*2
	svg, err := p.WriterTo(16*vg.Centimeter, 10*vg.Centimeter, "svg")
	if err == nil {
		_, err = svg.WriteTo(w)
	}
	return err
}
