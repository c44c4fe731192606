// Package moments states an economy's moment conditions, and presents them with the
// share equations as one problem for the solvers.
//
// A family of conditions is one type behind Kind. It is written once over autodiff
// values, and neither the solvers nor the other kinds know of it.
package moments

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A Kind is a family of moment conditions.
type Kind interface {
	Shape() Shape

	// Sums returns one market's contribution, as a column.
	Sums(at *Site) *autodiff.Matrix

	// Moments turns the sums over all markets into a column of moments, with the
	// coefficients that are concentrated out at zero.
	Moments(theta, sums *autodiff.Matrix) *autodiff.Matrix

	// Spread returns what the covariance of the moments at a point is made from.
	Spread(p *Point) (Spread, error)
}

// A learner is a Kind whose instruments depend on an estimate.
type learner interface {
	Learn(p *Point) error
}

// A reporter is a Kind with something of its own to add to a result, or to warn of.
type reporter interface {
	Report(at Outcome, doc *result.Document) (warnings []string, err error)
}

// An Outcome is an estimate with some moments there, and N times the covariance of the statistics
// among them. That is empty if the point was only evaluated.
type Outcome struct {
	*Point
	Moments    []float64
	Covariance kernel.Mat
}

// A Shape describes a Kind. Its moments are those of its equations, in order, or
// else Statistics.
type Shape struct {
	Sums       int
	Equations  []*Equation
	Statistics []string // the names of moments that are not sums over products
	Scores     int      // the parameters on which a Likelihood bears
	SeesSets   bool     // its moments are of the products that consumers look at
	Dense      bool     // Sums uses Site.Dense
	Remarks    []string // on instruments that may change

	Unidentified []string // parameters that these moments cannot identify, though a sample seems to
	NoErrors     bool     // the estimates rest on figures taken as exact, so have no errors or tests
	MayEcho      bool     // estimates can follow the point at which the weights are built
}

// A Spread holds the errors of a kind's equations, or else N times the covariance
// of its statistics, which are independent of all other moments.
type Spread struct {
	Errors     []gmm.Errors
	Covariance kernel.Mat
}

// A Point is an estimate at which the share equations hold.
type Point struct {
	Theta, Delta []float64
	Beta, Gamma  []float64 // every linear coefficient, concentrated out or not
}

// Options tune a Set.
type Options struct {
	Threads int
	Plain   bool // take every derivative from autodiff
}

// A Set is all the moments of a model.
type Set struct {
	*economy.Economy
	Options
	Kinds      []Kind
	Supply     *Supply // recovers costs; nil without [supply]
	PriceSlope economy.Slope
	Metric     kernel.Mat
	Remarks    []string // what building the instruments changed
}

// New builds a model's moments, and checks that they can identify its parameters.
func New(e *economy.Economy, options Options) (*Set, error) {
	s := &Set{Economy: e, Options: options}
	for _, stage := range []func() error{
		s.checkMemory, s.checkTastes, s.addPriceSlope, s.addKinds, s.checkCount, s.checkLinear,
	} {
		if err := stage(); err != nil {
			return nil, economy.Refusal(err, s.AllRemarks())
		}
	}
	return s, nil
}

// Bare returns a set with no moments, which serves to visit an economy's markets.
func Bare(e *economy.Economy, options Options) (*Set, error) {
	s := &Set{Economy: e, Options: options}
	return s, s.addPriceSlope()
}

func (s *Set) addPriceSlope() (err error) {
	s.PriceSlope, err = s.Slope(s.Spec.Columns.Price)
	return err
}

// Equations lists the equations of every kind.
func (s *Set) Equations() []*Equation {
	var equations []*Equation
	for _, kind := range s.Kinds {
		equations = append(equations, kind.Shape().Equations...)
	}
	return equations
}

// Names lists the moments.
func (s *Set) Names() []string {
	var names []string
	for _, kind := range s.Kinds {
		names = append(names, kind.Shape().names()...)
	}
	return names
}

func (shape Shape) names() (names []string) {
	for _, eq := range shape.Equations {
		for _, instrument := range eq.Instruments {
			names = append(names, eq.Name+": "+instrument)
		}
	}
	return append(names, shape.Statistics...)
}

// Cross returns, for each coefficient that is concentrated out, the row of its
// effects on the moments, negated: those of β first, then those of γ.
func (s *Set) Cross() kernel.Mat {
	var blocks []kernel.Mat
	rest := len(s.Names())
	for _, eq := range s.Equations() {
		blocks, rest = append(blocks, eq.cross), rest-eq.Z.Cols
	}
	return gmm.BlockDiagonal(append(blocks, gmm.Zeros(0, rest))...)
}

// PointAt completes a solution with the coefficients that are concentrated out.
func (s *Set) PointAt(theta, delta, concentrated []float64) *Point {
	fill := func(design *economy.Design) []float64 {
		coefficients := make([]float64, len(design.Params))
		for k, p := range design.Params {
			if p >= 0 {
				coefficients[k] = theta[p]
			} else {
				coefficients[k], concentrated = concentrated[0], concentrated[1:]
			}
		}
		return coefficients
	}
	beta := fill(&s.Linear)
	return &Point{theta, delta, beta, fill(&s.Cost)}
}

// Free returns the number of parameters to estimate.
func (s *Set) Free() int {
	free := 0
	for _, p := range s.Params {
		if !p.Fixed() {
			free++
		}
	}
	return free + s.Cross().Rows
}

func (s *Set) checkCount() error {
	moments, free := len(s.Names()), s.Free()-s.scores()
	if moments < free {
		return fmt.Errorf("there are fewer moments than parameters: %d moments for %d parameters; add %d or more to "+
			"instruments, or known margins under [calibration], or estimate fewer parameters", moments, free, free-moments)
	}
	if moments == 0 {
		return fmt.Errorf("the model has no moments; give it terms or instruments")
	}
	return nil
}

// checkTastes refuses taste parameters that move utility in the same way.
func (s *Set) checkTastes() error {
	var free []int
	var named []Column
	for k, p := range s.Params {
		if p.Kind.MovesShares() && !p.Fixed() {
			free, named = append(free, k), append(named, Column{Name: p.Name})
		}
	}
	s.Metric = s.Economy.Metric()
	if redundant := gmm.Dependencies(submatrix(s.Metric, free)); len(redundant) > 0 {
		d := redundant[0]
		name := named[d.Column].Name
		if len(d.On) > 0 {
			return fmt.Errorf("%s is collinear with %s: their terms, or their nodes or demographics, are the same "+
				"up to a combination; remove one", name, List(namesOf(d.On, named)))
		}
		return fmt.Errorf("%s has no effect, because %s", name, s.WhyIdle(free[d.Column]))
	}
	for k := range s.Params { // the solvers need it definite even in parameters that are fixed
		s.Metric.Row(k)[k] *= 1 + 1e-9
		if s.Metric.Row(k)[k] == 0 {
			s.Metric.Row(k)[k] = 1
		}
	}
	return nil
}

func submatrix(m kernel.Mat, keep []int) kernel.Mat {
	sub := gmm.Zeros(len(keep), len(keep))
	for a, k := range keep {
		for b, l := range keep {
			sub.Row(a)[b] = m.Row(k)[l]
		}
	}
	return sub
}

// List joins the first few names.
func List(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// checkLinear refuses an equation whose instruments cannot tell its terms apart.
func (s *Set) checkLinear() error {
	for _, eq := range s.Equations() {
		if eq.cross.Rows > eq.Z.Cols {
			return fmt.Errorf("[%s] has fewer moments than parameters: %d moments for %d linear parameters; "+
				"add to its instruments", eq.Name, eq.Z.Cols, eq.cross.Rows)
		}
		weights, err := gmm.Invert(eq.MeanSquare)
		if err != nil {
			return fmt.Errorf("the instruments of %s are collinear: %w", eq.Name, err)
		}
		fitted := gmm.ProductT(eq.cross, weights.Root)
		for _, d := range gmm.Dependencies(gmm.ProductT(fitted, fitted)) {
			return fmt.Errorf("[%s] instruments do not move %s apart from the other terms, so it is not identified; "+
				"add one that does", eq.Name, eq.concentrated[d.Column])
		}
	}
	return nil
}

// Spread joins the spreads of all kinds at a point.
func (s *Set) Spread(p *Point) (Spread, error) {
	var all Spread
	for _, kind := range s.Kinds {
		spread, err := kind.Spread(p)
		if err != nil {
			return all, err
		}
		all = Spread{slices.Concat(all.Errors, spread.Errors), gmm.BlockDiagonal(all.Covariance, spread.Covariance)}
	}
	return all, nil
}

// Learn lets the kinds build their instruments again at an estimate. That may change the moments' number.
func (s *Set) Learn(p *Point) error {
	for _, kind := range s.Kinds {
		if l, ok := kind.(learner); ok {
			if err := l.Learn(p); err != nil {
				return fault.Input(err)
			}
		}
	}
	return fault.Input(s.checkCount())
}

// Report lets each kind add to a result, given its own part of the outcome, and returns their warnings.
func (s *Set) Report(all Outcome, doc *result.Document) (warnings []string, err error) {
	rest, first := all.Moments, 0
	for _, kind := range s.Kinds {
		shape := kind.Shape()
		count, last := len(shape.names()), first+len(shape.Statistics)
		own := Outcome{Point: all.Point, Moments: rest[:count]}
		if all.Covariance.Rows > 0 {
			own.Covariance = all.Covariance.Slice(first, last, first, last)
		}
		rest, first = rest[count:], last
		if r, ok := kind.(reporter); ok {
			more, err := r.Report(own, doc)
			if err != nil {
				return nil, err
			}
			warnings = append(warnings, more...)
		}
	}
	return warnings, nil
}

// Unidentified names the parameters that the model itself leaves open, whatever the data.
func (s *Set) Unidentified() (names []string) {
	for _, kind := range s.Kinds {
		names = append(names, kind.Shape().Unidentified...)
	}
	return names
}

// NoErrors reports whether some kind's Shape says so.
func (s *Set) NoErrors() bool {
	return slices.ContainsFunc(s.Kinds, func(kind Kind) bool { return kind.Shape().NoErrors })
}

// MayEcho reports whether some kind's Shape says so.
func (s *Set) MayEcho() bool {
	return slices.ContainsFunc(s.Kinds, func(kind Kind) bool { return kind.Shape().MayEcho })
}

// AllRemarks returns what reading the data and building the instruments changed.
func (s *Set) AllRemarks() []string {
	remarks := slices.Concat(s.Notes(), s.Remarks)
	for _, kind := range s.Kinds {
		remarks = append(remarks, kind.Shape().Remarks...)
	}
	return remarks
}
