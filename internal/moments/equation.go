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
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// An Equation is a residual per product that is orthogonal to instruments.
//
// Its fixed effects are taken out of Z alone: that is a symmetric projection, so
// Z′u is the same as if they were taken out of u too, and no sweep has to.
type Equation struct {
	Name        string
	Instruments []string
	Included    int        // the leading instruments, which are exogenous terms
	Z           *gmm.Tall  // a row per product
	MeanSquare  kernel.Mat // Z′Z/N

	Sample       *Sample
	cross        kernel.Mat // X′Z/N, a row per coefficient that is concentrated out
	concentrated []string
	threads      int
}

// A Column is a term or an instrument, arranged.
type Column struct {
	Name   string
	Values []float64
	Role   Role
}

// Built returns a column that the program made.
func Built(name string, values []float64) Column { return Column{name, values, BuiltColumn} }

// A Role says what becomes of a column that adds nothing to those before it.
type Role int

const (
	RequiredColumn Role = iota // the model is refused
	ListedColumn               // the user's own is dropped, with the reason
	BuiltColumn                // the program's is dropped, by name
	SpareColumn                // one that is only offered in case it helps is dropped in silence
)

// A Sample is the rows of an equation, with the fixed effects among them.
type Sample struct {
	rows    []int // nil means all
	effects *absorb.Effects
	groups  [][]int32
}

func WholeSample(design *economy.Design) *Sample { return &Sample{nil, design.Effects, design.Groups} }

// NewSample restricts fixed effects to some rows.
func NewSample(rows []int, groups [][]int32) *Sample {
	kept := make([][]int32, len(groups))
	for k, codes := range groups {
		for _, row := range rows {
			kept[k] = append(kept[k], codes[row])
		}
	}
	return &Sample{rows, absorb.New(kept), kept}
}

func (s *Sample) count(all int) int {
	if s.rows == nil {
		return all
	}
	return len(s.rows)
}

// isPlain reports whether Prepare has nothing to do.
func (s *Sample) isPlain() bool { return s.rows == nil && len(s.groups) == 0 }

// Prepare returns values less the fixed effects, and zero outside the sample. A
// Column of which the effects leave only rounding becomes exactly zero.
func (s *Sample) Prepare(values []float64) ([]float64, error) {
	if s.isPlain() {
		return values, nil
	}
	inside := pages.Make[float64](s.count(len(values)))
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
	spread := pages.Make[float64](len(values))
	for i, row := range s.rows {
		spread[row] = inside[i]
	}
	return spread, nil
}

// prepare returns the values of columns as a sample has them, if there is room for those and their products.
func (s *Set) prepare(columns []Column, rows *Sample) ([][]float64, error) {
	height := 8 * len(columns)
	if !rows.isPlain() {
		height += s.Rows()
	}
	bytes, what := 8*float64(height)*float64(len(columns)), fmt.Sprintf("%d columns", len(columns))
	if err := memory.Check(bytes, what, "use fewer instruments"); err != nil {
		return nil, err
	}
	prepared := make([][]float64, len(columns))
	return prepared, parallel.Each(s.Threads, len(columns), func(_, k int) (err error) {
		prepared[k], err = rows.Prepare(columns[k].Values)
		return err
	})
}

// ExactlyCollinear is the usual tolerance of NewEquation.
const ExactlyCollinear = gmm.Collinear

// NewEquation checks its instruments. One is redundant if those before it leave
// less than the tolerance of its mean square unexplained.
func (s *Set) NewEquation(name string, instruments []Column, rows *Sample, tolerance float64) (*Equation, error) {
	prepared, err := s.prepare(instruments, rows)
	if err != nil {
		return nil, fmt.Errorf("[%s] instruments: %w", name, err)
	}
	eq := &Equation{Name: name, Z: gmm.NewTall(s.Rows(), prepared, s.Threads), Sample: rows, threads: s.Threads}
	eq.MeanSquare = eq.Z.MeanSquare(s.Threads)
	if err := checkSizes(name, eq.MeanSquare, instruments); err != nil {
		return nil, err
	}
	dependencies := gmm.NearDependencies(eq.MeanSquare, func(k int) float64 {
		if role := instruments[k].Role; role == BuiltColumn || role == SpareColumn {
			return tolerance
		}
		return ExactlyCollinear
	})
	dropped, err := s.dropRedundant(name, dependencies, instruments, rows)
	if err != nil {
		return nil, err
	}
	eq.keep(instruments, prepared, dropped)
	return eq, nil
}

// dropRedundant returns the columns that give way, and names them in a remark.
func (s *Set) dropRedundant(name string, found []gmm.Dependency, columns []Column, rows *Sample) ([]int, error) {
	var dropped []int
	var reasons, empty []string
	for _, d := range found {
		switch columns[d.Column].Role {
		case RequiredColumn:
			return nil, fmt.Errorf("[%s] instruments are collinear: %s; remove it", name, explain(d, columns, rows))
		case ListedColumn:
			reasons = append(reasons, explain(d, columns, rows))
		case BuiltColumn:
			empty = append(empty, columns[d.Column].Name)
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

func namesOf(picked []int, columns []Column) []string {
	names := make([]string, len(picked))
	for i, k := range picked {
		names[i] = columns[k].Name
	}
	return names
}

func checkSizes(name string, meanSquare kernel.Mat, columns []Column) error {
	for k, c := range columns {
		if math.IsInf(meanSquare.Row(k)[k], 0) {
			return fmt.Errorf("[%s]: %s is too large to be squared; rescale it", name, c.Name)
		}
	}
	return nil
}

// keep removes the dropped columns.
func (eq *Equation) keep(instruments []Column, prepared [][]float64, dropped []int) {
	var kept []int
	var columns [][]float64
	for k, c := range instruments {
		if !slices.Contains(dropped, k) {
			kept = append(kept, k)
			columns = append(columns, prepared[k])
			eq.Instruments = append(eq.Instruments, c.Name)
		}
	}
	eq.cross = gmm.Zeros(0, len(kept))
	if dropped != nil {
		eq.Z, eq.MeanSquare = gmm.NewTall(eq.Z.Rows, columns, eq.threads), submatrix(eq.MeanSquare, kept)
	}
}

// explain words a dependency among columns.
func explain(d gmm.Dependency, columns []Column, rows *Sample) string {
	name := columns[d.Column].Name
	switch absorbing := len(rows.groups) > 0; {
	case len(d.On) == 0 && absorbing:
		return name + " is absorbed by the fixed effects"
	case len(d.On) == 0:
		return name + " is zero everywhere"
	case absorbing:
		return fmt.Sprintf("%s is a combination of %s and the absorbed fixed effects", name, List(namesOf(d.On, columns)))
	}
	return fmt.Sprintf("%s is a combination of %s", name, List(namesOf(d.On, columns)))
}

// Spread wraps residuals from which the fixed effects have been taken.
func (eq *Equation) Spread(residuals []float64) Spread {
	return Spread{Errors: []gmm.Errors{{Z: eq.Z, U: residuals, Count: eq.Sample.count(eq.Z.Rows)}}}
}

// meanProducts returns Z′x/N for each x, as a row.
func (eq *Equation) meanProducts(x ...[]float64) kernel.Mat { return eq.Z.MeanProducts(x, eq.threads) }
