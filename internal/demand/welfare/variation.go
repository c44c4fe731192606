package welfare

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// An agent's compensating variation is the sum C whose payment in the new situation leaves its
// best utility what it was before. C depends on the taste shocks, but they can be integrated out.
// C ≤ x just when the best of all options, old and new after paying x, is an old one. So
//
//	Prob(C ≤ x) = Σⱼ [V⁰ⱼ ≥ V¹ⱼ(x)]·Pⱼ(max(V⁰, V¹(x))),
//
// over the products and the outside good. E[C] is the area under the tail above 0, less that under
// the tail below. The tails have jumps, which rules out quadrature, and so x is simulated.

// A contest sets the options of two situations side by side.
type contest struct {
	payer   *payer
	options []option
	old     kernel.Mat // V⁰ with availability, a row per option
	union   market.Market
	theta   []float64
	state   market.State
	isOld   kernel.Mat // 1 where V⁰ ≥ V¹(x)
	outside []float64
}

// An option is a product with its places before and after; −1 where it is not on sale.
type option struct {
	row, nest, subnest    int
	before, after         int
	nestParam, innerParam int // of its nest's ρ, and of the ρ that divides its utility
}

// simulateGain is Gain where there is no log-sum. If attention has changed, the model does not say which
// consumers now look elsewhere, so the gain is the change in what each would pay to have the products on sale.
func (s *Situation) simulateGain(before *Situation) []float64 {
	if s.State.Attention == nil || sameAttention(before, s) {
		return s.variation(before)
	}
	gains := s.Surplus()
	kernel.Sub(gains, gains, before.Surplus())
	return gains
}

func (s *Situation) attention() kernel.Mat { return s.State.AttentionIndex(s.State.Theta) }

func sameAttention(before, after *Situation) bool {
	then, now := before.attention(), after.attention()
	return !slices.ContainsFunc(matchOptions(before, after), func(o option) bool {
		return o.before >= 0 && o.after >= 0 && !slices.Equal(then.Row(o.before), now.Row(o.after))
	})
}

// variation returns each agent's E[C]. A nil before has no products.
func (s *Situation) variation(before *Situation) []float64 {
	agents := s.State.P.Cols
	variations := slices.Repeat([]float64{math.NaN()}, agents)
	if !s.Meter.byPair {
		return variations
	}
	c := newContest(before, s)
	minds := c.payer.minds()
	gains, losses := c.area(1, minds), c.area(-1, minds)
	for i := range variations {
		if minds[i] {
			variations[i] = gains[i] - losses[i]
		}
	}
	return variations
}

// options lists a situation's products, as those that it alone has.
func (s *Situation) options() []option {
	e := s.Meter.economy
	options := make([]option, s.State.P.Rows)
	for j := range options {
		options[j] = option{row: e.Order[e.Offsets[s.Market]+j], before: -1, after: -1}
	}
	for _, nest := range s.State.Nests {
		for j := nest.First; j < nest.Last; j++ {
			options[j].nest, options[j].nestParam = int(e.NestIDs.Codes[options[j].row]), nest.Param
			options[j].innerParam = nest.Param
		}
	}
	for _, subnest := range s.State.Subnests {
		for j := subnest.First; j < subnest.Last; j++ {
			options[j].subnest, options[j].innerParam = int(e.SubnestIDs.Codes[options[j].row]), subnest.Param
		}
	}
	return options
}

// matchOptions sorts the products of both by nest. One that changes its nest counts as two.
func matchOptions(before, after *Situation) []option {
	options, places := after.options(), map[[3]int]int{}
	for j, o := range options {
		options[j].after, places[[3]int{o.row, o.nest, o.subnest}] = j, j
	}
	if before == nil {
		return options
	}
	for j, o := range before.options() {
		k, both := places[[3]int{o.row, o.nest, o.subnest}]
		if !both {
			k, options = len(options), append(options, o)
		}
		options[k].before = j
	}
	slices.SortStableFunc(options, func(a, b option) int { return cmp.Or(a.nest-b.nest, a.subnest-b.subnest) })
	return options
}

func newContest(before, after *Situation) *contest {
	c := &contest{payer: after.newPayer(), options: matchOptions(before, after)}
	c.state.Model = &market.Model{}
	count, agents := len(c.options), after.State.P.Cols
	matrix := func(value float64) kernel.Mat {
		return kernel.Dense(count, agents, slices.Repeat([]float64{value}, count*agents))
	}
	c.old, c.isOld, c.outside = matrix(market.Unavailable), matrix(0), make([]float64, agents)
	c.union = market.Market{Agents: after.State.Agents}
	c.union.X, c.union.LogAvailable = kernel.Dense(count, 0, nil), matrix(0)
	c.theta = after.State.Theta
	if after.State.Nests != nil {
		c.setNests(after.State.Subnests != nil)
	}
	if after.State.Attention != nil {
		c.setAttention(matrix(0), before, after)
	}
	if before != nil {
		c.recordOld(before.State)
	}
	return c
}

func (c *contest) setNests(twoLevels bool) {
	m := &c.union
	for k, o := range c.options {
		begins := k == 0 || o.nest != c.options[k-1].nest
		if begins {
			m.Nests = append(m.Nests, market.Nest{First: k, Param: o.nestParam})
		}
		m.Nests[len(m.Nests)-1].Last = k + 1
		if !twoLevels {
			continue
		}
		if begins || o.subnest != c.options[k-1].subnest {
			run := market.Nest{First: k, Param: o.innerParam}
			m.Subnests = append(m.Subnests, market.Subnest{Nest: run, Parent: len(m.Nests) - 1})
		}
		m.Subnests[len(m.Subnests)-1].Last = k + 1
	}
}

// setAttention makes each option's index the union's one term. The formula holds for every set that is looked at.
func (c *contest) setAttention(index kernel.Mat, before, after *Situation) {
	now, then := after.attention(), kernel.Mat{}
	if before != nil {
		then = before.attention()
	}
	for k, o := range c.options {
		if o.after >= 0 {
			copy(index.Row(k), now.Row(o.after))
		} else {
			copy(index.Row(k), then.Row(o.before))
		}
	}
	c.union.Attention = &market.Attention{Terms: []kernel.Mat{index}, Param: len(c.theta)}
	c.theta = append(slices.Clone(c.theta), 1)
}

func (c *contest) recordOld(before *market.State) {
	utilities := before.Utilities()
	for k, o := range c.options {
		if o.before < 0 {
			continue
		}
		copy(c.old.Row(k), utilities.Row(o.before))
		if before.LogAvailable.Rows > 0 {
			kernel.Axpy(c.old.Row(k), 1-c.rho(o), before.LogAvailable.Row(o.before))
		}
	}
}

func (c *contest) rho(o option) float64 {
	if c.union.Nests == nil {
		return 0
	}
	return c.theta[o.innerParam]
}

// tail writes Prob(C > x) if the sums x are positive, and Prob(C ≤ x) if sign says that they are negative.
func (c *contest) tail(dst, sums []float64, sign float64) {
	c.payer.outside(c.outside, sums)
	for i, v := range c.outside {
		if !(v > 0) { // the old one is the better, even if the new one is undefined
			c.outside[i] = 0
		}
	}
	for k, o := range c.options {
		c.setOption(k, o, sums)
	}
	c.state.Set(c.union, c.theta, make([]float64, len(c.options)))
	clear(dst)
	for i, v := range c.outside {
		if (v == 0) == (sign < 0) {
			dst[i] = c.state.Outside[i]
		}
	}
	for k := range c.options {
		counts := c.isOld.Row(k)
		if sign > 0 {
			kernel.Scale(counts, -1, counts)
			kernel.Shift(counts, 1, counts)
		}
		kernel.AddTimes(dst, counts, c.state.P.Row(k))
	}
}

// setOption gives the union an option's better utility, less the outside good's. It goes in as
// availability, which is added after V is divided by 1 − ρ.
func (c *contest) setOption(k int, o option, sums []float64) {
	best, old, isOld, rho := c.union.LogAvailable.Row(k), c.old.Row(k), c.isOld.Row(k), c.rho(o)
	copy(best, old)
	if o.after >= 0 {
		c.payer.product(best, o.after, rho, sums)
	}
	for i, v := range best {
		isOld[i] = 0
		if old[i] >= v {
			best[i], isOld[i] = old[i], 1
		}
	}
	kernel.Sub(best, best, c.outside)
	kernel.Scale(best, 1/(1-rho), best)
}

const (
	marketDraws = 1 << 16 // of x on each side of 0, shared among a market's agents
	leastDraws  = 48      // for each agent
	mostDraws   = 2048
	seed        = 1

	growth     = 4  // of the bracket, at each step
	maxGrowths = 60 // by when a tail that has not died has no finite area
	negligible = 1e-7
)

// area integrates each agent's tail on one side of 0. The draws are evenly spaced in
// log(1 + x/scale), from a random start.
func (c *contest) area(sign float64, counted []bool) []float64 {
	scales, ends := c.bracket(sign, counted)
	agents := len(ends)
	areas, tails, sums := make([]float64, agents), make([]float64, agents), make([]float64, agents)
	if kernel.MaxAbs(ends) == 0 {
		return areas
	}
	draws := min(max(marketDraws/agents, leastDraws), mostDraws)
	random := rand.New(rand.NewPCG(seed, uint64(c.payer.Market)))
	steps, starts := make([]float64, agents), make([]float64, agents)
	for i, end := range ends {
		steps[i], starts[i] = math.Log1p(end/scales[i])/float64(draws), random.Float64()
		if math.IsInf(end, 1) {
			steps[i], areas[i] = 0, end
		}
	}
	for draw := range draws {
		for i := range sums {
			sums[i] = sign * scales[i] * math.Expm1((float64(draw)+starts[i])*steps[i])
		}
		c.tail(tails, sums, sign)
		for i, tail := range tails {
			areas[i] += tail * (scales[i] + sign*sums[i]) * steps[i]
		}
	}
	return areas
}

// bracket returns, for each agent, about where its tail has halved, and where its area ends:
// 0 if it has none, and infinity if it never does.
func (c *contest) bracket(sign float64, counted []bool) (scales, ends []float64) {
	agents, x := len(counted), c.payer.unit()
	scales, ends = slices.Repeat([]float64{x}, agents), make([]float64, agents)
	first, tails, largest := make([]float64, agents), make([]float64, agents), make([]float64, agents)
	c.tail(first, slices.Repeat([]float64{sign * x}, agents), sign)
	for i, tail := range first {
		if counted[i] && tail > 0 {
			ends[i], largest[i] = math.Inf(1), x*tail
		}
	}
	for step := 0; step < maxGrowths && math.IsInf(slices.Max(ends), 1); step++ {
		x *= growth
		c.tail(tails, slices.Repeat([]float64{sign * x}, agents), sign)
		for i, tail := range tails {
			if tail >= first[i]/2 && math.IsInf(ends[i], 1) {
				scales[i] = x
			}
			largest[i] = max(largest[i], x*tail)
			if x*tail <= negligible*largest[i] {
				ends[i] = min(ends[i], x)
			}
		}
	}
	return scales, ends
}
