package choice

import (
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// euler is choice for firms that pay to change a product, and so keep it for a spell of τ periods.
// A little more of a characteristic at t lasts until the next change, which starts afresh. So
//
//	E[ Σ over s < τ of bˢ·M(t+s)/M(t)·ν(t+s) | what the firm knew at t ] = 0,
//
// for the discount factor b and the market's size M. The firm chooses τ too, so by the envelope
// theorem τ's response adds nothing.
//
// A spell ties markets together. But for the matrix A that makes these sums, Z′Aν = (A′Z)′ν is
// again a sum over markets, in which each row has the instruments of its spell's start.
type euler struct {
	*choice
	spells  []spell
	carried []*gmm.Tall // A′Z, per characteristic
}

// A spell is the arranged rows of one design of a product, in time, with their weights in its sum.
type spell struct {
	rows     []int
	weights  []float64
	finished bool // the data show how it ends
}

// newEuler follows each row of the sample until its product changes or leaves, and narrows the sample.
func newEuler(m *choice) (*euler, error) {
	sizes, err := m.marketSizes()
	if err != nil {
		return nil, err
	}
	e := &euler{choice: m}
	for _, start := range m.rows {
		own := m.history.spellFrom(start, m.model.ThroughNextChange)
		discount := 1.0
		for _, n := range own.rows {
			own.weights = append(own.weights, discount*sizes[n]/sizes[start])
			discount *= *m.model.Discount
		}
		e.spells = append(e.spells, own)
	}
	return e, e.dropLateSpells()
}

// marketSizes returns each arranged row's, or ones if the model has none.
func (m *choice) marketSizes() ([]float64, error) {
	s, column := m.set, m.set.Spec.Columns.MarketSize
	if column == "" {
		return slices.Repeat([]float64{1}, s.Rows()), nil
	}
	sizes, err := s.Numbers(column)
	if err != nil {
		return nil, err
	}
	if row := slices.IndexFunc(sizes, func(size float64) bool { return !(size > 0) }); row >= 0 {
		return nil, fmt.Errorf("%s, column %s: a market's size must be positive", s.Tables.Products.Where(row), column)
	}
	return economy.Arranged(s.Economy, sizes), nil
}

// fewUnfinished is the part of the spells that may be cut short by the end of the data.
const fewUnfinished = 0.01

// dropLateSpells deals with the end of the data. To drop the unfinished spells would select on what
// happened after the choice. So it drops all that start in the last periods, which selects on the
// date alone, until few unfinished ones are left, or another period would leave under half of all.
func (e *euler) dropLateSpells() error {
	all, periods := len(e.spells), 0
	for float64(e.unfinished()) > fewUnfinished*float64(len(e.spells)) {
		earlier := slices.DeleteFunc(slices.Clone(e.spells), func(own spell) bool {
			return e.history.periodsAfter(own.rows[0]) <= periods
		})
		if 2*len(earlier) < all {
			break
		}
		e.spells = earlier
		periods++
	}
	if e.unfinished() == len(e.spells) {
		return errors.New("the Euler moments follow a product until it changes or leaves, and none does after its " +
			"first choice; check follow, or remove discount")
	}
	var starts []int
	for _, own := range e.spells {
		starts = append(starts, own.rows[0])
	}
	e.sample = moments.NewSample(starts, nil)
	if float64(e.unfinished()) > fewUnfinished*float64(len(starts)) {
		e.set.Remarks = append(e.set.Remarks, fmt.Sprintf("%d of the %d spells that [choice] follows are cut short by "+
			"the end of the data, which biases the estimates; that takes a longer panel", e.unfinished(), len(starts)))
	}
	return nil
}

// Describe implements moments.Describer.
func (e *euler) Describe(doc *result.Document) {
	e.choice.Describe(doc)
	doc.Sample.Spells, doc.Sample.UnfinishedSpells = len(e.spells), e.unfinished()
}

func (e *euler) unfinished() (count int) {
	for _, own := range e.spells {
		if !own.finished {
			count++
		}
	}
	return count
}

// Learn builds the instruments at the spells' starts, and carries them along the spells.
func (e *euler) Learn(p *moments.Point) error {
	if err := e.choice.Learn(p); err != nil {
		return err
	}
	e.carried = nil
	for _, eq := range e.equations[:len(e.characteristics)] {
		carried := gmm.Zeros(eq.Z.Rows, eq.Z.Cols)
		for _, own := range e.spells {
			for s, n := range own.rows {
				kernel.Axpy(carried.Row(n), own.weights[s], eq.Z.Row(own.rows[0]))
			}
		}
		e.carried = append(e.carried, gmm.TallOf(carried))
	}
	return nil
}

// Shape has one more sum per characteristic: its scale, averaged over markets. Each market's
// own would weigh the periods of a spell unequally.
func (e *euler) Shape() moments.Shape {
	shape := e.choice.Shape()
	shape.Sums += len(e.characteristics)
	return shape
}

func (e *euler) Sums(at *moments.Site) *autodiff.Matrix {
	nu, sums := e.used(at), e.scaleShares(at)
	for k, carried := range e.carried {
		sums = autodiff.Stack(sums, at.Project(nu.Row(k), carried))
	}
	if e.model.CostMoments {
		sums = autodiff.Stack(sums, at.Project(e.omega(at), e.equations[len(e.carried)].Z))
	}
	return sums
}

// scaleShares returns a market's part of the mean scales.
func (e *euler) scaleShares(at *moments.Site) *autodiff.Matrix {
	scales := at.Tape().Zeros(len(e.characteristics), 1).Shift(1)
	if e.model.Rescale != "none" {
		scales = e.scales(at)
	}
	return scales.Scale(1 / float64(len(e.set.Markets)))
}

func (e *euler) Moments(theta, sums *autodiff.Matrix) *autodiff.Matrix {
	scaled, first := sums.Tape().Zeros(0, 1), len(e.characteristics)
	for k, eq := range e.equations {
		own := sums.Rows(first, first+eq.Z.Cols)
		if k < len(e.characteristics) {
			own = own.Mul(sums.Row(k))
		}
		scaled = autodiff.Stack(scaled, own)
		first += eq.Z.Cols
	}
	return e.choice.Moments(theta, scaled)
}

// Spread puts each spell's sum in the row of its start.
func (e *euler) Spread(p *moments.Point) (moments.Spread, error) {
	s, byMarket := e.set, gmm.Zeros(len(e.characteristics), len(e.set.Markets))
	s.Visit(p.Theta, p.Delta, func(at *moments.Site) {
		for k, share := range e.scaleShares(at).Value() {
			byMarket.Row(k)[at.Market] = share
		}
	})
	var spread moments.Spread
	for k, nu := range s.CollectRows(p.Theta, p.Delta, len(e.characteristics), e.used) {
		sums, scale := make([]float64, s.Rows()), kernel.Sum(byMarket.Row(k))
		for _, own := range e.spells {
			for period, n := range own.rows {
				sums[own.rows[0]] += scale * own.weights[period] * nu[n]
			}
		}
		spread.Errors = append(spread.Errors, e.equations[k].Spread(sums).Errors...)
	}
	if e.model.CostMoments {
		omega := s.Collect(p.Theta, p.Delta, e.omega)
		spread.Errors = append(spread.Errors, e.equations[len(e.carried)].Spread(omega).Errors...)
	}
	return spread, nil
}
