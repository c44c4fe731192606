package designs

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// A Frame builds a table row by row. Its columns appear in the order of their first use.
type Frame struct {
	rows    int
	names   []string
	columns map[string][]float64
}

// NewFrame returns a frame with no columns.
func NewFrame(rows int) *Frame { return &Frame{rows: rows, columns: map[string][]float64{}} }

// Column returns a column to read or write, which starts as zeros.
func (f *Frame) Column(name string) []float64 {
	if f.columns[name] == nil {
		f.names, f.columns[name] = append(f.names, name), pages.Make[float64](f.rows)
	}
	return f.columns[name]
}

// Fill sets a column from a function of the row, and returns it.
func (f *Frame) Fill(name string, value func(row int) float64) []float64 {
	column := f.Column(name)
	for row := range column {
		column[row] = value(row)
	}
	return column
}

// Table returns the columns, without copying them, as a table of that name.
func (f *Frame) Table(name string) *table.Table {
	t := table.New(name)
	for _, column := range f.names {
		if err := t.AddNumbers(column, f.columns[column]); err != nil {
			panic(err) // every column has f.rows values
		}
	}
	return t
}

// True returns the sample's economy with the true θ and β. Its shares are not yet those of the model.
func (s *Sample) True() (e *economy.Economy, theta, beta []float64, err error) {
	model, err := s.Spec()
	if err != nil {
		return nil, nil, nil, err
	}
	tables := s.Tables
	tables.Products = tables.Products.Clone()
	rows := tables.Products.Rows()
	if err := tables.Products.AddNumbers("shares", slices.Repeat([]float64{1e-3 / float64(rows)}, rows)); err != nil {
		return nil, nil, nil, err
	}
	if e, err = economy.New(model, tables, economy.Options{}); err != nil {
		return nil, nil, nil, err
	}
	for _, p := range e.Params {
		theta = append(theta, s.Truth[p.Name])
	}
	for _, name := range e.Linear.Names {
		beta = append(beta, s.Truth[name])
	}
	return e, theta, beta, nil
}

// SetShares sets the column "shares" to what the sample's model gives at the true
// parameters. xi, in the table's order, includes any fixed effects.
func (s *Sample) SetShares(xi []float64) error {
	e, theta, beta, err := s.True()
	if err != nil {
		return err
	}
	delta, shares := slices.Clone(economy.Arranged(e, xi)), make([]float64, len(xi))
	for k, column := range e.Linear.Columns {
		kernel.Axpy(delta, beta[k], column)
	}
	state := e.NewState()
	for t, m := range e.Markets {
		state.Set(m, theta, e.Slice(delta, t))
		copy(e.Slice(shares, t), state.Shares)
	}
	return s.Tables.Products.AddNumbers("shares", economy.InTableOrder(e, shares))
}
