// Package market holds the economics of one market: choice probabilities, the
// share equations and their derivatives, and Bertrand pricing.
//
// Agent i values product j at Vⱼᵢ = δⱼ + μⱼᵢ, and the outside good at 0.
// Matrices over products and agents have a row per product.
package market

import (
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Model says how the leading entries of θ shape every market: first one entry
// for each of Tastes, then the nesting parameters.
type Model struct {
	Tastes    []Taste
	Lognormal []bool // per random term: its taste is the exponential of its sum
}

// A Taste is an entry of Σ or Π: it adds θ times a row of draws to a term's taste.
type Taste struct{ Term, Draw int }

// Agents are a market's consumers. Markets with the same agents share one value.
type Agents struct {
	Weights []float64
	Draws   kernel.Mat // a row per node column and per demographic
	Mass    float64    // Σ weights
	Signed  bool       // some weight is negative
	alike   bool       // all weights are equal
}

// NewAgents derives the totals of a set of agents.
func NewAgents(weights []float64, draws kernel.Mat) *Agents {
	least := slices.Min(weights)
	return &Agents{weights, draws, accurateSum(weights), least < 0, least == slices.Max(weights)}
}

// accurateSum is compensated, because an outside share is this sum less another.
func accurateSum(values []float64) float64 {
	sum, lost := 0.0, 0.0
	for _, x := range values {
		next := sum + x
		added := next - sum
		lost += (sum - (next - added)) + (x - added)
		sum = next
	}
	return sum + lost
}

// A Nest is a run of products, with the place of its ρ in θ.
type Nest struct{ First, Last, Param int }

// A Market is what a market's choices depend on, besides the parameters and δ.
type Market struct {
	Utility
	Nests     []Nest     // nil, or runs that cover every product
	Subnests  []Subnest  // nil, or runs that cover every nest
	Attention *Attention // nil if every product is looked at; not with nests
	Outlays   []float64  // the prices, if shares are those of a budget; otherwise nil
	Agents    *Agents
}

// A State is one market's choice probabilities at given parameters. It is one
// thread's workspace, and is reused from market to market.
type State struct {
	Model *Model
	Market
	Theta, Delta []float64
	Team         kernel.Team // for the products of a large market

	Tastes       kernel.Mat // terms × agents
	P            kernel.Mat // products × agents
	Outside      []float64  // per agent
	Shares       []float64
	OutsideShare float64
	Quantities   []float64 // per unit of market size: Shares, unless those are of a budget

	units             []float64
	weighings, totals kernel.Mat // w and wP₀, and P times each
	choices           *choices   // nil without a choiceModel
	tape              autodiff.Tape
	integrand         integrand

	// With one level of nests: the probabilities within the nest and of the nest,
	// each nest's log Σ exp(V/(1−ρ)), and V/(1−ρ) itself.
	within, nestP, inclusive, scaled kernel.Mat

	means      kernel.Mat // Σⱼ xⱼᵢₖPⱼᵢ, terms × agents
	haveMeans  bool
	tasteOwner *Agents // whose tastes Tastes holds
}

// reshape makes m a rows × cols matrix, reusing its memory if it can.
func reshape(m *kernel.Mat, rows, cols int) kernel.Mat {
	*m = kernel.Dense(rows, cols, resize(&m.Data, rows*cols))
	return *m
}

func resize(s *[]float64, n int) []float64 {
	if cap(*s) < n {
		*s = kernel.Aligned(n + n/8)
	}
	*s = (*s)[:n]
	return *s
}

// Set computes the choice probabilities and the shares of a market.
func (s *State) Set(m Market, theta, delta []float64) {
	s.Market, s.haveMeans, s.choices = m, false, nil
	s.SetTastes(m.Agents, theta)
	s.Delta = append(s.Delta[:0], delta...)
	agents := len(m.Agents.Weights)
	reshape(&s.P, len(delta), agents)
	resize(&s.Outside, agents)
	switch model := s.choiceModel(); {
	case model != nil:
		s.setChoices(model)
	case m.Nests == nil:
		s.setLogit()
	default:
		s.setNested()
	}
	s.sumOverAgents()
	s.OutsideShare = kernel.Dot(s.Outside, m.Agents.Weights)
	s.setQuantities()
}

// sumOverAgents sets the shares. The same pass over P gives −∂s₀/∂δ, unless there is a choiceModel.
func (s *State) sumOverAgents() {
	reshape(&s.weighings, 2, s.P.Cols)
	copy(s.weighings.Row(0), s.Agents.Weights)
	kernel.Times(s.weighings.Row(1), s.Agents.Weights, s.Outside)
	s.Team.MulT(reshape(&s.totals, 2, s.P.Rows), s.weighings, s.P)
	copy(resize(&s.Shares, s.P.Rows), s.totals.Row(0))
}

// SetTastes computes the tastes alone.
func (s *State) SetTastes(agents *Agents, theta []float64) {
	s.Agents = agents
	if s.tasteOwner == agents && slices.Equal(s.Theta, theta) {
		return
	}
	s.tasteOwner, s.Theta = agents, append(s.Theta[:0], theta...)
	s.Model.WriteTastes(reshape(&s.Tastes, len(s.Model.Lognormal), len(agents.Weights)), agents.Draws, theta)
}

// WriteTastes sets the dense dst, which is terms × agents, to the tastes of agents with the given draws.
func (m *Model) WriteTastes(dst, draws kernel.Mat, theta []float64) {
	clear(dst.Data)
	for p, taste := range m.Tastes {
		kernel.Axpy(dst.Row(taste.Term), theta[p], draws.Row(taste.Draw))
	}
	for k, lognormal := range m.Lognormal {
		if lognormal {
			kernel.Exp(dst.Row(k), dst.Row(k))
		}
	}
}

// tasteSlope writes the derivative of a taste parameter's row of Tastes.
func (s *State) tasteSlope(dst []float64, param int) {
	taste := s.Model.Tastes[param]
	copy(dst, s.Agents.Draws.Row(taste.Draw))
	if s.Model.Lognormal[taste.Term] {
		kernel.Times(dst, dst, s.Tastes.Row(taste.Term))
	}
}

// sameSlope reports whether two taste parameters have the same tasteSlope, as those of one demographic usually do.
func (m *Model) sameSlope(param, other int) bool {
	a, b := m.Tastes[param], m.Tastes[other]
	return a == b || a.Draw == b.Draw && !m.Lognormal[a.Term] && !m.Lognormal[b.Term]
}

func rows(m kernel.Mat, first, last int) kernel.Mat { return m.Slice(first, last, 0, m.Cols) }

func columns(m kernel.Mat, first, last int) kernel.Mat { return m.Slice(0, m.Rows, first, last) }

// setLogit writes the choice probabilities of a market without nests.
func (s *State) setLogit() {
	if s.Separable() && s.LogAvailable.Rows == 0 {
		s.Team.Logit(s.P, s.Outside, s.Delta, s.X, s.Tastes)
		return
	}
	s.write(s.P, s.Delta, s.Tastes)
	s.restrict(s.P, 0, s.P.Rows)
	kernel.Softmax(s.P, s.Outside, nil)
}

// setNested is a logit within each nest on V/(1−ρ), and a logit among the nests
// on (1−ρ) times their inclusive values.
func (s *State) setNested() {
	products, agents := s.P.Rows, s.P.Cols
	reshape(&s.scaled, products, agents)
	reshape(&s.within, products, agents)
	reshape(&s.inclusive, len(s.Nests), agents)
	reshape(&s.nestP, len(s.Nests), agents)
	s.eachNest((*State).setWithin)
	kernel.Softmax(s.nestP, s.Outside, nil)
	s.eachNest((*State).setInNest)
}

// eachNest visits the nests, on several threads if the market is large.
func (s *State) eachNest(visit func(s *State, h int)) {
	if s.Team.Helps(len(s.P.Data)) {
		s.Team.Each(len(s.Nests), func(_, h int) { visit(s, h) })
		return
	}
	for h := range s.Nests {
		visit(s, h)
	}
}

// setWithin writes the probabilities within a nest, and leaves the nest's utility in nestP.
func (s *State) setWithin(h int) {
	const height = 24 // so many rows are still in cache when they are copied
	first, last, rho := s.group(h)
	for top := first; top < last; top += height {
		bottom := min(top+height, last)
		s.writeRows(s.scaled, s.Delta, s.Tastes, top, bottom)
		scaled := rows(s.scaled, top, bottom).Data
		kernel.Scale(scaled, 1/(1-rho), scaled)
		copy(rows(s.within, top, bottom).Data, scaled)
		s.restrict(s.within, top, bottom)
	}
	kernel.Softmax(rows(s.within, first, last), nil, s.inclusive.Row(h))
	kernel.Scale(s.nestP.Row(h), 1-rho, s.inclusive.Row(h))
}

func (s *State) setInNest(h int) {
	for j := s.Nests[h].First; j < s.Nests[h].Last; j++ {
		kernel.Times(s.P.Row(j), s.within.Row(j), s.nestP.Row(h))
	}
}

// termMeans returns each agent's expected value of each random term.
func (s *State) termMeans() kernel.Mat {
	if !s.haveMeans {
		s.expected(reshape(&s.means, s.X.Cols, s.P.Cols), s.P, 0, s.P.Rows)
		s.haveMeans = true
	}
	return s.means
}

// expected sets dst, which is terms × agents, to Σⱼ xⱼᵢₖ·pⱼᵢ over a run of products.
func (s *State) expected(dst, p kernel.Mat, first, last int) {
	s.Team.TMul(dst, rows(s.X, first, last), rows(p, first, last))
	for _, pair := range s.Pairs {
		for j := first; j < last; j++ {
			kernel.AddTimes(dst.Row(pair.Term), pair.Values.Row(j), p.Row(j))
		}
	}
}

// groups is the number of runs that group returns.
func (s *State) groups() int { return max(1, len(s.Nests)) }

// group returns nest h and its ρ. A market without nests is one nest with ρ = 0.
func (s *State) group(h int) (first, last int, rho float64) {
	if s.Nests == nil {
		return 0, s.P.Rows, 0
	}
	return s.Nests[h].First, s.Nests[h].Last, s.Theta[s.Nests[h].Param]
}

// Utilities returns V, without availability.
func (s *State) Utilities() kernel.Mat {
	var v kernel.Mat
	s.write(reshape(&v, s.P.Rows, s.P.Cols), s.Delta, s.Tastes)
	return v
}

// InclusiveValues returns each agent's expected utility, log(1 + Σ exp V) without nests.
func (s *State) InclusiveValues() []float64 {
	if s.choices != nil {
		return slices.Clone(s.choices.logSum.Value())
	}
	var v kernel.Mat
	if s.Nests == nil {
		v = s.Utilities()
		s.restrict(v, 0, v.Rows)
	} else {
		reshape(&v, len(s.Nests), s.P.Cols)
		for h, nest := range s.Nests {
			kernel.Scale(v.Row(h), 1-s.Theta[nest.Param], s.inclusive.Row(h))
		}
	}
	logSum := make([]float64, v.Cols)
	kernel.Softmax(v, make([]float64, v.Cols), logSum)
	return logSum
}
