package equilibrium

import (
	"errors"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// The ways in which a market can fail.
var (
	ErrFirstOrder  = errors.New("no prices were found that meet the first-order conditions")
	ErrSecondOrder = errors.New("the prices that meet the first-order conditions are not a maximum of some firm's profit")
)

const (
	// tolerance bounds each first-order condition over its product's quantity. That ratio
	// has no units, and stays away from zero when prices run off and shares vanish.
	tolerance = 1e-11
	atRest    = 1e-9 // the same ratio, where nothing has changed but for rounding

	rounds      = 10 // of the ζ iteration, each followed by Newton's method
	zetaSteps   = 100
	newtonSteps = 40
	halvings    = 20
)

// A Solver is one thread's workspace for a game's markets at given parameters.
type Solver struct {
	State *market.State // at the prices that Solve returned, as is Slope
	demand

	theta         []float64
	rules         Rules
	weights       *market.Ownership // the owners' weights on margins before the percentage tax
	bertrand      market.Bertrand
	margins, gaps []float64
	visited       []float64 // the prices of the last moveTo in this market
	gap           float64   // and what it returned
	costSlopes    []float64 // ∂c/∂q, where costs respond to output
}

// NewSolver returns a solver for θ and the linear coefficients β.
func (g *Game) NewSolver(theta, beta []float64) *Solver {
	return &Solver{State: g.economy.NewState(), demand: demand{game: g, beta: beta}, theta: theta}
}

// Solve returns equilibrium prices for market t. The search starts from the
// economy's prices, at which the mean utilities are delta. If those already meet the
// first-order conditions they are the answer, even when it comes with ErrSecondOrder.
func (s *Solver) Solve(t int, delta, costs []float64) ([]float64, error) {
	return s.SolveUnder(t, delta, Rules{Costs: costs})
}

// Visit sets State to market t at any prices. Its mean utilities are delta at the economy's prices.
func (s *Solver) Visit(t int, delta, prices []float64) {
	s.begin(t, delta)
	s.setState(prices)
}

// begin turns to market t, and returns the economy's prices there.
func (s *Solver) begin(t int, delta []float64) []float64 {
	s.visited = s.visited[:0]
	s.State.SetTastes(s.game.economy.Markets[t].Agents, s.theta)
	return s.enter(t, s.State, delta)
}

func (s *Solver) setState(prices []float64) {
	s.setPrices(prices)
	s.State.Set(s.market, s.theta, s.delta)
}

// SolveUnder is Solve for a game with more rules than constant costs.
func (s *Solver) SolveUnder(t int, delta []float64, rules Rules) ([]float64, error) {
	s.adopt(t, rules)
	start := s.begin(t, delta)
	if s.moveTo(start) <= atRest { // from a saddle, the ζ iteration would follow the rounding away
		switch prices := s.newton(start); {
		case prices != nil && s.concave():
			return prices, nil
		case prices != nil:
			return prices, ErrSecondOrder
		}
	}
	return s.search(start)
}

// search begins with the ζ iteration of Morrow and Skerlos (2011), which is cheap and rarely
// strays. Newton's method finishes where that is slow, and starts afresh where it strays.
func (s *Solver) search(start []float64) ([]float64, error) {
	failure := ErrFirstOrder
	settles := func(from []float64) []float64 {
		prices := s.newton(from)
		if prices != nil && !s.concave() {
			prices, failure = nil, ErrSecondOrder
		}
		return prices
	}
	iterate := slices.Clone(start)
	for range rounds {
		gap := s.zeta(iterate)
		if prices := settles(iterate); prices != nil {
			return prices, nil
		}
		if !(gap > tolerance) { // at rest, or lost
			break
		}
	}
	if prices := settles(start); prices != nil {
		return prices, nil
	}
	return nil, failure
}

// moveTo evaluates the market at prices, and returns the largest first-order
// condition over its share: NaN where utility is undefined or a share is gone.
func (s *Solver) moveTo(prices []float64) float64 {
	if !slices.Equal(prices, s.visited) { // each stage of the search begins where another ended
		s.visited, s.gap = append(s.visited[:0], prices...), s.evaluate(prices)
	}
	return s.gap
}

func (s *Solver) evaluate(prices []float64) float64 {
	s.setState(prices)
	s.setMargins(prices)
	s.bertrand.Set(s.State, s.Slope, s.weights, s.margins)
	for j, held := range s.rules.Held {
		if held {
			s.bertrand.Conditions[j] = 0
		}
	}
	if !(slices.Min(s.State.Quantities) > 0) {
		return math.NaN()
	}
	kernel.Divide(s.gaps, s.bertrand.Conditions, s.State.Quantities)
	return kernel.MaxAbs(s.gaps)
}

// zeta advances prices in place, and returns the last gap that it saw.
func (s *Solver) zeta(prices []float64) (gap float64) {
	for range zetaSteps {
		gap = s.moveTo(prices)
		if !(gap > tolerance) {
			break
		}
		for j := range prices {
			if s.bertrand.Conditions[j] != 0 {
				prices[j] -= s.bertrand.Conditions[j] / s.steepness(j)
			}
		}
	}
	return gap
}

// newton returns prices that meet the first-order conditions, or nil. It halves each
// step until F shrinks, measured against the shares from which the step began.
func (s *Solver) newton(from []float64) []float64 {
	prices, gap := slices.Clone(from), s.moveTo(from)
	for k := 0; k < newtonSteps && gap > tolerance; k++ {
		step := s.newtonStep()
		if step == nil {
			return nil
		}
		gap = s.backtrack(prices, step)
	}
	if !(gap <= tolerance) {
		return nil
	}
	return prices
}

// backtrack subtracts a fraction of step from prices, and returns the new gap, or NaN if none helps.
func (s *Solver) backtrack(prices, step []float64) float64 {
	from, shares, before := slices.Clone(prices), slices.Clone(s.State.Quantities), kernel.Dot(s.gaps, s.gaps)
	scaled := make([]float64, len(prices))
	for range halvings {
		kernel.Sub(prices, from, step)
		gap := s.moveTo(prices)
		kernel.Divide(scaled, s.bertrand.Conditions, shares)
		if !math.IsNaN(gap) && kernel.Dot(scaled, scaled) < before {
			return gap
		}
		kernel.Scale(step, 0.5, step)
	}
	return math.NaN()
}
