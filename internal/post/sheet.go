package post

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/render/csvout"
	"github.com/blpmpec/blpmpec/internal/result"
)

// An Output is an analysis or a counterfactual.
type Output struct {
	Products, Firms, Markets Sheet
	Summary                  Sheet // one row, with no keys

	Bootstrap   Bootstrap // with its defaults filled in
	FailedDraws int
	Warnings    []string

	// Of a counterfactual:
	PricesHeld bool
	Failures   []Failure
}

func (f *Fit) newOutput(opt Options) *Output {
	return &Output{Bootstrap: opt.Bootstrap.withDefaults(), Warnings: append([]string{}, f.Warnings...)}
}

func (o *Output) warn(format string, args ...any) {
	o.Warnings = append(o.Warnings, fmt.Sprintf(format, args...))
}

// A Sheet is a table of figures, keyed by ids.
type Sheet struct {
	Keys    []Key
	Columns []Column
}

// A Key is a column of ids.
type Key struct {
	Name   string
	Labels []string
}

// A Column is a figure for each row, or NaN where it is undefined.
type Column struct {
	Name         string
	Values       []float64
	Lower, Upper []float64 // a bootstrap interval, or nil
	certain      bool      // it does not depend on the parameters
}

// add appends a column, unless values is nil.
func (s *Sheet) add(name string, values []float64) {
	if values != nil {
		s.Columns = append(s.Columns, Column{Name: name, Values: values})
	}
}

// addCertain is add for figures that need no interval.
func (s *Sheet) addCertain(name string, values []float64) {
	if values != nil {
		s.Columns = append(s.Columns, Column{Name: name, Values: values, certain: true})
	}
}

func (s *Sheet) rows() int {
	if s.Keys == nil {
		return 0
	}
	return len(s.Keys[0].Labels)
}

// find returns the column of that name, or nil.
func (s *Sheet) find(name string) *Column {
	if k := slices.IndexFunc(s.Columns, func(c Column) bool { return c.Name == name }); k >= 0 {
		return &s.Columns[k]
	}
	return nil
}

// WriteCSV writes the keys, then each figure followed by its interval. An undefined figure is an empty cell.
func (s *Sheet) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	var cells []string
	for _, key := range s.Keys {
		cells = append(cells, key.Name)
	}
	for _, c := range s.Columns {
		cells = c.appendNames(cells)
	}
	err := out.Write(cells)
	for row := 0; err == nil && row < s.rows(); row++ {
		cells = cells[:0]
		for _, key := range s.Keys {
			cells = append(cells, csvout.Text(key.Labels[row]))
		}
		for k := range s.Columns {
			cells = s.Columns[k].appendCells(cells, row)
		}
		err = out.Write(cells)
	}
	out.Flush()
	return out.Error()
}

// WriteCSV writes the matrix as a long table, under a header if it is the first.
func (m *MarketMatrix) WriteCSV(w io.Writer, first bool) error {
	out, market := csv.NewWriter(w), csvout.Text(m.Market)
	cells, products := m.appendNames([]string{"market", "product", "other"}), make([]string, len(m.Products))
	for j, label := range m.Products {
		products[j] = csvout.Text(label)
	}
	var err error
	if first {
		err = out.Write(cells)
	}
	for k := 0; err == nil && k < len(m.Values); k++ {
		cells = m.appendCells(append(cells[:0], market, products[k/len(products)], products[k%len(products)]), k)
		err = out.Write(cells)
	}
	out.Flush()
	return out.Error()
}

func (c *Column) appendNames(cells []string) []string {
	if cells = append(cells, c.Name); c.Lower != nil {
		return append(cells, c.Name+"_lower", c.Name+"_upper")
	}
	return cells
}

func (c *Column) appendCells(cells []string, row int) []string {
	if cells = append(cells, cell(c.Values[row])); c.Lower != nil {
		return append(cells, cell(c.Lower[row]), cell(c.Upper[row]))
	}
	return cells
}

func cell(x float64) string {
	if !result.Number(x).Defined() {
		return ""
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

// object returns a row as the members of a JSON object. Intervals go under "intervals".
func (s *Sheet) object(row int) map[string]any {
	object, intervals := map[string]any{}, map[string][2]result.Number{}
	for _, key := range s.Keys {
		object[key.Name] = key.Labels[row]
	}
	for _, c := range s.Columns {
		if object[c.Name] = result.Number(c.Values[row]); c.Lower != nil {
			intervals[c.Name] = [2]result.Number{result.Number(c.Lower[row]), result.Number(c.Upper[row])}
			object["intervals"] = intervals
		}
	}
	return object
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for k := range numbers {
		numbers[k] = k
	}
	return numbers
}

func undefined(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// gather returns the values at some places, and NaN for a place of −1. It keeps nil.
func gather(values []float64, places []int) []float64 {
	if values == nil {
		return nil
	}
	gathered := undefined(len(places))
	for k, place := range places {
		if place >= 0 {
			gathered[k] = values[place]
		}
	}
	return gathered
}

// combine applies an operation to each pair of values, or returns nil if either list is nil.
func combine(operation func(dst, a, b []float64), a, b []float64) []float64 {
	if a == nil || b == nil {
		return nil
	}
	combined := make([]float64, len(a))
	operation(combined, a, b)
	return combined
}

// sumOver returns, as a column of one row, the sum of the values at some places over a divisor. It keeps nil.
func sumOver(values []float64, places []int, divisor int) []float64 {
	if values == nil {
		return nil
	}
	sum := 0.0
	for _, place := range places {
		sum += values[place]
	}
	if len(places) == 0 {
		sum = math.NaN()
	}
	return []float64{sum / float64(divisor)}
}

func meanOver(values []float64, places []int) []float64 { return sumOver(values, places, len(places)) }
