package moments

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/absorb"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// An Equation is a residual per product that is orthogonal to instruments.
//
// Its fixed effects are taken out of Z alone: that is a symmetric projection, so
// Z′u is the same as if they were taken out of u too, and no sweep has to.
type Equation struct {
	Name        string
	Instruments []string
	Included    int        // the leading instruments, which are exogenous terms
	Z           kernel.Mat // a row per product
	MeanSquare  kernel.Mat // Z′Z/N

	sample       *sample
	cross        kernel.Mat // X′Z/N, a row per coefficient that is concentrated out
	concentrated []string
}

// A column is a term or an instrument, arranged.
type column struct {
	name   string
	values []float64
	role   role
}

// A role says what becomes of a column that adds nothing to those before it.
type role int

const (
	requiredColumn role = iota // the model is refused
	listedColumn               // the user's own is dropped, with the reason
	builtColumn                // the program's is dropped, by name
	spareColumn                // one that is only offered in case it helps is dropped in silence
)

// A sample is the rows of an equation, with the fixed effects among them.
type sample struct {
	rows    []int // nil means all
	effects *absorb.Effects
	groups  [][]int32
}

func wholeSample(design *economy.Design) *sample { return &sample{nil, design.Effects, design.Groups} }

// newSample restricts fixed effects to some rows.
func newSample(rows []int, groups [][]int32) *sample {
	kept := make([][]int32, len(groups))
	for k, codes := range groups {
		for _, row := range rows {
			kept[k] = append(kept[k], codes[row])
		}
	}
	return &sample{rows, absorb.New(kept), kept}
}

func (s *sample) count(all int) int {
	if s.rows == nil {
		return all
	}
	return len(s.rows)
}

// prepare returns values less the fixed effects, and zero outside the sample. A
// column of which the effects leave only rounding becomes exactly zero.
func (s *sample) prepare(values []float64) ([]float64, error) {
	if s.rows == nil && len(s.groups) == 0 {
		return values, nil
	}
	inside := make([]float64, s.count(len(values)))
	copy(inside, values)
	for i, row := range s.rows {
		inside[i] = values[row]
	}
	before := kernel.Dot(inside, inside)
	if err := s.effects.Remove(inside); err != nil {
		return nil, err
	}
	if kernel.Dot(inside, inside) < 1e-22*before {
		clear(inside)
	}
	if s.rows == nil {
		return inside, nil
	}
	spread := make([]float64, len(values))
	for i, row := range s.rows {
		spread[row] = inside[i]
	}
	return spread, nil
}

// matrixOf prepares columns and sets them side by side. It goes a cache line of
// columns at a time, so that no second copy of them all is held.
func (s *Set) matrixOf(columns []column, rows *sample) (kernel.Mat, error) {
	const width = 8
	n := s.Rows()
	if err := memory.Check(8*float64(n+8*len(columns))*float64(len(columns)), fmt.Sprintf("%d columns", len(columns)), "use fewer instruments"); err != nil {
		return kernel.Mat{}, err
	}
	matrix := gmm.Zeros(n, len(columns))
	return matrix, parallel.Each(s.Threads, (len(columns)+width-1)/width, func(_, task int) (err error) {
		batch := columns[task*width : min(len(columns), (task+1)*width)]
		prepared := make([][]float64, len(batch))
		for k, c := range batch {
			if prepared[k], err = rows.prepare(c.values); err != nil {
				return err
			}
		}
		for row := range n {
			cells := matrix.Data[row*matrix.Stride+task*width:]
			for k, values := range prepared {
				cells[k] = values[row]
			}
		}
		return nil
	})
}

const exactlyCollinear = gmm.Collinear

// newEquation checks its instruments. One is redundant if those before it leave
// less than the tolerance of its mean square unexplained.
func (s *Set) newEquation(name string, instruments []column, rows *sample, tolerance float64) (*Equation, error) {
	z, err := s.matrixOf(instruments, rows)
	if err != nil {
		return nil, fmt.Errorf("[%s] instruments: %w", name, err)
	}
	eq := &Equation{Name: name, Z: z, MeanSquare: gmm.MeanSquare(z, s.Threads), sample: rows}
	if err := checkSizes(name, eq.MeanSquare, instruments); err != nil {
		return nil, err
	}
	dependencies := gmm.NearDependencies(eq.MeanSquare, func(k int) float64 {
		if instruments[k].role == builtColumn {
			return tolerance
		}
		return exactlyCollinear
	})
	dropped, err := s.dropRedundant(name, dependencies, instruments, rows)
	if err != nil {
		return nil, err
	}
	eq.keep(instruments, dropped)
	return eq, nil
}

// dropRedundant returns the columns that give way, and names them in a remark.
func (s *Set) dropRedundant(name string, found []gmm.Dependency, columns []column, rows *sample) ([]int, error) {
	var dropped []int
	var reasons, empty []string
	for _, d := range found {
		switch columns[d.Column].role {
		case requiredColumn:
			return nil, fmt.Errorf("[%s] instruments are collinear: %s; remove it", name, explain(d, columns, rows))
		case listedColumn:
			reasons = append(reasons, explain(d, columns, rows))
		case builtColumn:
			empty = append(empty, columns[d.Column].name)
		}
		dropped = append(dropped, d.Column)
	}
	if reasons != nil {
		s.Remarks = append(s.Remarks, fmt.Sprintf("dropped instruments of %s that add nothing to the others: %s",
			name, strings.Join(reasons, "; ")))
	}
	if empty != nil {
		s.Remarks = append(s.Remarks, fmt.Sprintf(
			"dropped built instruments of %s that are empty or collinear with the others: %s",
			name, strings.Join(empty, ", ")))
	}
	return dropped, nil
}

func namesOf(picked []int, columns []column) []string {
	names := make([]string, len(picked))
	for i, k := range picked {
		names[i] = columns[k].name
	}
	return names
}

func checkSizes(name string, meanSquare kernel.Mat, columns []column) error {
	for k, c := range columns {
		if math.IsInf(meanSquare.Row(k)[k], 0) {
			return fmt.Errorf("[%s]: %s is too large to be squared; rescale it", name, c.name)
		}
	}
	return nil
}

// keep removes the dropped columns in place.
func (eq *Equation) keep(instruments []column, dropped []int) {
	var kept []int
	for k, c := range instruments {
		if !slices.Contains(dropped, k) {
			kept, eq.Instruments = append(kept, k), append(eq.Instruments, c.name)
		}
	}
	if eq.cross = gmm.Zeros(0, len(kept)); dropped == nil {
		return
	}
	narrow := kernel.Dense(eq.Z.Rows, len(kept), eq.Z.Data)
	for row := range narrow.Rows {
		for a, k := range kept {
			narrow.Row(row)[a] = eq.Z.Row(row)[k]
		}
	}
	eq.Z, eq.MeanSquare = narrow, submatrix(eq.MeanSquare, kept)
}

// explain words a dependency among columns.
func explain(d gmm.Dependency, columns []column, rows *sample) string {
	name := columns[d.Column].name
	switch absorbing := len(rows.groups) > 0; {
	case len(d.On) == 0 && absorbing:
		return name + " is absorbed by the fixed effects"
	case len(d.On) == 0:
		return name + " is zero everywhere"
	case absorbing:
		return fmt.Sprintf("%s is a combination of %s and the absorbed fixed effects", name, list(namesOf(d.On, columns)))
	}
	return fmt.Sprintf("%s is a combination of %s", name, list(namesOf(d.On, columns)))
}

// spread wraps residuals from which the fixed effects have been taken.
func (eq *Equation) spread(residuals []float64) Spread {
	return Spread{Errors: []gmm.Errors{{Z: eq.Z, U: residuals, Count: eq.sample.count(eq.Z.Rows)}}}
}

// meanProduct returns Z′x/N.
func (eq *Equation) meanProduct(x []float64) []float64 {
	product := make([]float64, eq.Z.Cols)
	kernel.TMulVec(product, eq.Z, x)
	kernel.Scale(product, 1/float64(len(x)), product)
	return product
}
