package market

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Observed holds a market's data for the share equations.
type Observed struct {
	Shares  []float64
	Outside float64 // Σ weights − Σ shares
}

// Observe derives the outside share.
func Observe(shares []float64, agents *Agents) Observed {
	return Observed{shares, agents.Mass - accurateSum(shares)}
}

// LogitDelta writes the δ that matches the shares when no taste varies: Berry's
// log(Sⱼ/S₀) − ρ·log(Sⱼ/Sₕ), where Sₕ is the share of j's nest.
func (o Observed) LogitDelta(delta []float64, m *Market, theta []float64) {
	kernel.Log(delta, o.Shares)
	m.eachLevel(theta, func(nest Nest, rho float64) {
		run := delta[nest.First:nest.Last]
		kernel.Scale(run, 1-rho, run)
		kernel.Shift(run, rho*math.Log(kernel.Sum(o.Shares[nest.First:nest.Last])), run)
	})
	kernel.Shift(delta, -math.Log(o.Outside), delta)
}

// Equations are the conditions that model shares s equal observed shares S:
//
//	cⱼ = (1−ρ)·log(sⱼ/Sⱼ) + ρ·log(sₕ/Sₕ) − log(s₀/S₀).
//
// This is LogitDelta of s less LogitDelta of S. So it is linear in δ and ρ when no
// taste varies, and it stays well scaled for tiny shares, inside or outside.
type Equations struct {
	*State
	Observed Observed

	solver           shareSolver
	operands, terms  kernel.Mat
	nestMeans        kernel.Mat
	products, agents [3][]float64 // scratch
	outsideSlopes    []float64
	sources, slopeOf []int // a taste parameter for each distinct slope; each parameter's place among those

	responses Responses // these serve a choiceModel
	dualTape  autodiff.Tape
	trial     *State
}

// Residual writes c at the state.
func (e *Equations) Residual(c []float64) { e.residual(c, e.Shares, e.OutsideShare) }

func (e *Equations) residual(c, shares []float64, outside float64) {
	kernel.Divide(c, shares, e.Observed.Shares)
	kernel.Log(c, c)
	e.eachLevel(e.Theta, func(nest Nest, rho float64) {
		run := c[nest.First:nest.Last]
		kernel.Scale(run, 1-rho, run)
		kernel.Shift(run, rho*e.nestGap(nest, shares), run)
	})
	kernel.Shift(c, -math.Log(outside/e.Observed.Outside), c)
}

// nestGap returns log(sₕ/Sₕ).
func (e *Equations) nestGap(nest Nest, shares []float64) float64 {
	return math.Log(kernel.Sum(shares[nest.First:nest.Last]) / kernel.Sum(e.Observed.Shares[nest.First:nest.Last]))
}

// toResidual turns a change in the shares into the change in c, in place.
func (e *Equations) toResidual(change []float64, outsideChange float64) {
	e.eachSubnest(e.Theta, func(subnest Nest, lambda float64) {
		run, shares := change[subnest.First:subnest.Last], e.Shares[subnest.First:subnest.Last]
		growth := kernel.Sum(run) / kernel.Sum(shares)
		kernel.Scale(run, 1-lambda, run)
		kernel.Axpy(run, lambda*growth, shares)
	})
	for h := range e.groups() {
		first, last, rho := e.group(h)
		run, common := change[first:last], -outsideChange/e.OutsideShare
		if rho != 0 {
			common += rho * kernel.Sum(run) / kernel.Sum(e.Shares[first:last])
			kernel.Scale(run, 1-rho, run)
		}
		kernel.Divide(run, run, e.Shares[first:last])
		kernel.Shift(run, common, run)
	}
}

// fromResidual inverts toResidual. Since all shares keep their sum, a change u in c
// has dlog s₀ = −s′u/Σw, and then dlog sⱼ = (uⱼ − ρ·ūₕ)/(1−ρ) + dlog s₀, where ūₕ is
// the share-weighted mean of u in j's nest.
func (e *Equations) fromResidual(u []float64) {
	outside := -kernel.Dot(e.Shares, u) / e.Agents.Mass
	e.eachLevel(e.Theta, func(nest Nest, rho float64) { // the levels commute
		run, shares := u[nest.First:nest.Last], e.Shares[nest.First:nest.Last]
		kernel.Shift(run, -rho*kernel.Dot(shares, run)/kernel.Sum(shares), run)
		kernel.Scale(run, 1/(1-rho), run)
	})
	kernel.Shift(u, outside, u)
	kernel.Times(u, u, e.Shares)
}

// ParamJacobian writes ∂c/∂θ, one parameter after the other.
func (e *Equations) ParamJacobian(b []float64) {
	if e.choices != nil {
		e.differentiateResidual(b)
		return
	}
	jacobian := kernel.Dense(len(e.Theta), e.P.Rows, b)
	tastes := len(e.Model.Tastes)
	clear(jacobian.Data[tastes*e.P.Rows:])
	if tastes > 0 {
		e.tasteJacobian(jacobian)
	}
	for h := range e.Nests {
		e.addRhoJacobian(jacobian.Row(e.Nests[h].Param), h)
	}
}

// tasteJacobian covers a parameter that moves taste k by v. With κ = 1/(1−ρ), and x̄
// an agent's mean of xₖ over all choices or within j's nest,
//
//	dsⱼ = κ·Σᵢ xⱼᵢₖwᵢvᵢPⱼᵢ − Σᵢ wᵢvᵢ(x̄ᵢ + κρ·x̄ₕᵢ)Pⱼᵢ,
//
// so all parameters together take one matrix product per nest.
func (e *Equations) tasteJacobian(jacobian kernel.Mat) {
	tastes, means := e.Model.Tastes, e.termMeans()
	n, distinct := len(tastes), e.findSlopes()
	operands, terms := reshape(&e.operands, distinct+n, e.P.Cols), reshape(&e.terms, distinct+n, e.P.Rows)
	for k, p := range e.sources {
		e.tasteSlope(operands.Row(k), p)
		kernel.Times(operands.Row(k), operands.Row(k), e.Agents.Weights)
	}
	outsideMeans := reshape(&e.nestMeans, means.Rows, means.Cols)
	for k := range means.Rows {
		kernel.Times(outsideMeans.Row(k), means.Row(k), e.Outside)
	}
	outsideChanges := resize(&e.outsideSlopes, n)
	for p, taste := range tastes {
		outsideChanges[p] = -kernel.Dot(operands.Row(e.slopeOf[p]), outsideMeans.Row(taste.Term))
	}
	for h := range e.groups() {
		first, last, rho := e.group(h)
		blended := e.blendMeans(first, last, rho)
		for p, taste := range tastes {
			kernel.Times(operands.Row(distinct+p), operands.Row(e.slopeOf[p]), blended.Row(taste.Term))
		}
		e.Team.MulT(columns(terms, first, last), operands, rows(e.P, first, last))
		for p, taste := range tastes {
			slope, change := e.slopeOf[p], jacobian.Row(p)[first:last]
			copy(change, terms.Row(slope)[first:last])
			e.timesTerm(jacobian.Row(p), taste.Term, operands.Row(slope), e.P, span{first, last}, operands.Row(distinct+p))
			kernel.Scale(change, 1/(1-rho), change)
			kernel.Sub(change, change, terms.Row(distinct + p)[first:last])
		}
	}
	for p := range tastes {
		e.toResidual(jacobian.Row(p), outsideChanges[p])
	}
}

// findSlopes sets sources and slopeOf, which depend on the model alone, and returns the number of distinct slopes.
func (e *Equations) findSlopes() int {
	for p := len(e.slopeOf); p < len(e.Model.Tastes); p++ {
		place := slices.IndexFunc(e.sources, func(other int) bool { return e.Model.sameSlope(p, other) })
		if place < 0 {
			place, e.sources = len(e.sources), append(e.sources, p)
		}
		e.slopeOf = append(e.slopeOf, place)
	}
	return len(e.sources)
}

// blendMeans returns x̄ + κρ·x̄ₕ for one nest.
func (e *Equations) blendMeans(first, last int, rho float64) kernel.Mat {
	if rho == 0 {
		return e.means
	}
	e.expected(e.nestMeans, e.within, first, last)
	kernel.Scale(e.nestMeans.Data, rho/(1-rho), e.nestMeans.Data)
	kernel.Add(e.nestMeans.Data, e.nestMeans.Data, e.means.Data)
	return e.nestMeans
}

// addRhoJacobian adds the derivative in the ρ of nest h. With q the probabilities
// within it and E = −Σ q·log q their entropy, every choice gains dlog P = Pₕ·E, and
// the nest's own gain κ·log q + κρ·E as well. ρ also weighs the two logs in c.
// Availability does not move with ρ, so here log q stands for log(q/availability).
func (e *Equations) addRhoJacobian(dst []float64, h int) {
	first, last, rho := e.group(h)
	change := resize(&e.products[0], e.P.Rows)
	entropy, row := resize(&e.agents[0], e.P.Cols), resize(&e.agents[1], e.P.Cols)
	clear(change)
	clear(entropy)
	for j := first; j < last; j++ {
		kernel.Sub(row, e.inclusive.Row(h), e.scaled.Row(j))
		kernel.AddTimes(entropy, row, e.within.Row(j))
		kernel.Times(row, row, e.Agents.Weights)
		change[j] = -kernel.Dot(row, e.P.Row(j)) / (1 - rho)
	}
	kernel.Times(entropy, entropy, e.Agents.Weights)
	kernel.Times(row, entropy, e.nestP.Row(h))
	gains := resize(&e.products[1], e.P.Rows)
	e.Team.MulVec(gains, e.P, row)
	kernel.Add(change, change, gains)
	e.Team.MulVec(gains[first:last], rows(e.P, first, last), entropy)
	kernel.Axpy(change[first:last], rho/(1-rho), gains[first:last])
	e.toResidual(change, kernel.Dot(row, e.Outside))
	gap := e.nestGap(e.Nests[h], e.Shares)
	for j := first; j < last; j++ {
		change[j] += gap - math.Log(e.Shares[j]/e.Observed.Shares[j])
	}
	kernel.Add(dst, dst, change)
}

// DeltaJacobian writes ∂c/∂δ, column after column.
func (e *Equations) DeltaJacobian(a []float64) {
	jacobian := kernel.Dense(e.P.Rows, e.P.Rows, a)
	toOutside := e.shareJacobian(jacobian)
	for j := range jacobian.Rows {
		e.toResidual(jacobian.Row(j), -toOutside[j])
	}
}

// shareJacobian writes the symmetric A = ∂s/∂δ and returns its row sums, Σᵢ wᵢPⱼᵢP₀ᵢ.
// Off the diagonal, −Aⱼₖ = Σᵢ wᵢPⱼᵢPₖᵢ, plus κρ·Σᵢ wᵢPₕᵢqⱼᵢqₖᵢ within a nest. The diagonal
// follows from the row sums, which avoids the cancellation in s − Σ wP².
func (e *Equations) shareJacobian(a kernel.Mat) []float64 {
	if e.choices != nil {
		e.layeredShareJacobian(a)
	} else {
		e.nestedShareJacobian(a)
	}
	toOutside := e.toOutside()
	for j, total := range toOutside {
		row := a.Row(j)
		row[j] = 0
		row[j] = total - kernel.Sum(row)
	}
	return toOutside
}

func (e *Equations) nestedShareJacobian(a kernel.Mat) {
	weights := resize(&e.agents[0], e.P.Cols)
	if e.Agents.alike {
		kernel.Gram(a, e.P, nil)
		kernel.Scale(a.Data, -e.Agents.Weights[0], a.Data)
	} else {
		kernel.Scale(weights, -1, e.Agents.Weights)
		kernel.Gram(a, e.P, weights)
	}
	for h, nest := range e.Nests {
		rho, within := e.Theta[nest.Param], rows(e.within, nest.First, nest.Last)
		kernel.Times(weights, e.Agents.Weights, e.nestP.Row(h))
		kernel.Scale(weights, -rho/(1-rho), weights)
		kernel.MulTAdd(a.Slice(nest.First, nest.Last, nest.First, nest.Last), within, within, weights)
	}
}

// toOutside returns −∂s₀/∂δ.
func (e *Equations) toOutside() []float64 {
	if e.choices == nil {
		return e.totals.Row(1)
	}
	sums := resize(&e.products[0], e.P.Rows)
	kernel.MulVec(sums, values(e.choices.leaving), e.Agents.Weights)
	return sums
}
