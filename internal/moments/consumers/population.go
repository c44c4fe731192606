package consumers

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Under shares = "likelihood", a market of M people adds those of them who are not in the file:
//
//	Σⱼ (M·Sⱼ − nⱼ)·log(sⱼ/Sⱼ),
//
// where nⱼ of the file's consumers chose j, the outside good among the j. If only the choices G could be
// sampled, their n makers have yet to count as such, which adds n·log(s_G/S_G). Dividing by the observed
// shares S changes no estimate, and keeps the sum small enough to have digits left.

// A crowd is some people of whom only a choice is known.
type crowd struct {
	choice       int // a place in the market, economy.Outside or anyEligible
	count, share float64
}

const anyEligible = economy.Unanswered

// A tally counts a market's choices: those of its products, and then that of the outside good.
type tally []float64

func (t tally) at(choice int) *float64 {
	if choice == economy.Outside {
		return &t[len(t)-1]
	}
	return &t[choice]
}

// fitShares prepares the likelihood to determine δ.
func (s *sample) fitShares() error {
	if s.settings.Shares != fittedShares {
		return nil
	}
	s.splitHouseholds()
	sizes, err := s.MarketSizes()
	if err != nil {
		return err
	}
	s.crowds, s.counts = make([][]crowd, len(s.Markets)), make([]tally, len(s.Markets))
	for t := range s.Markets {
		if sizes != nil {
			if err := s.countCrowds(t, sizes[t]); err != nil {
				return err
			}
		}
		if err := s.countChoices(t); err != nil {
			return err
		}
	}
	return nil
}

// byMarket returns a household's rows in each of its markets, as households of their own.
func (s *sample) byMarket(h household) (parts []household) {
	for rest := h.rows; len(rest) > 0; rest = rest[len(h.rows):] {
		elsewhere := func(row int) bool { return s.choices.Markets[row] != s.choices.Markets[rest[0]] }
		h.rows = rest
		if end := slices.IndexFunc(rest, elsewhere); end >= 0 {
			h.rows = rest[:end]
		}
		parts = append(parts, h)
	}
	return parts
}

func (s *sample) splitHouseholds() {
	s.locals = make([][]household, len(s.Markets))
	for _, h := range s.households {
		parts := s.byMarket(h)
		s.spansMarkets = s.spansMarkets || len(parts) > 1
		for _, part := range parts {
			t := s.choices.Markets[part.rows[0]]
			s.locals[t] = append(s.locals[t], part)
		}
	}
}

// eachChoice visits the rows of a market.
func (s *sample) eachChoice(t int, visit func(first, second int, weight float64)) {
	for _, h := range s.locals[t] {
		for _, row := range h.rows {
			first, second := s.choice(row)
			visit(first, second, h.weight)
		}
	}
}

func (s *sample) countCrowds(t int, size float64) error {
	shares := tally(append(slices.Clone(s.Observed[t].Shares), s.Observed[t].Outside))
	rows, weighted := make(tally, len(shares)), make(tally, len(shares))
	s.eachChoice(t, func(first, _ int, weight float64) {
		*rows.at(first)++
		*weighted.at(first) += weight
	})
	for j := economy.Outside; j < len(shares)-1; j++ {
		people := size * *shares.at(j)
		if *rows.at(j) > people+1 {
			return fmt.Errorf("%s has %g choices of %s, but its share of market_size is only %.4g; market_size must count "+
				"people, not thousands of them, and include those in the file", s.file.Name(), *rows.at(j), s.name(t, j), people)
		}
		s.crowds[t] = append(s.crowds[t], crowd{j, max(0, people-*weighted.at(j)), *shares.at(j)})
	}
	if s.eligible != nil {
		share := kernel.Dot(s.Slice(s.eligible, t), shares)
		s.crowds[t] = append(s.crowds[t], crowd{anyEligible, kernel.Sum(weighted), share})
	}
	s.crowds[t] = slices.DeleteFunc(s.crowds[t], func(c crowd) bool { return c.count == 0 })
	return nil
}

// countChoices refuses a choice that nobody made, whose likelihood has its maximum at infinity.
func (s *sample) countChoices(t int) error {
	counts := make(tally, s.Markets[t].X.Rows+1)
	s.eachChoice(t, func(first, second int, weight float64) {
		*counts.at(first) += weight
		if second != economy.Unanswered {
			*counts.at(second) += weight
		}
	})
	for _, c := range s.crowds[t] {
		if c.choice != anyEligible {
			*counts.at(c.choice) += c.count
		}
	}
	s.counts[t] = counts
	for j := economy.Outside; j < len(counts)-1; j++ {
		if *counts.at(j) > 0 {
			continue
		}
		remedy := "set drop_zero_shares = true under [data] to drop such products"
		if j == economy.Outside && len(s.locals[t]) > 0 {
			remedy = "remove that market"
		}
		return fmt.Errorf("shares is %q, but nobody in %s chose %s, so mean utility has no estimate there; %s, "+
			"or give the shares and [columns] market_size", fittedShares, s.file.Name(), s.name(t, j), remedy)
	}
	return nil
}

func (s *sample) name(t, choice int) string {
	name := "the outside good"
	if choice != economy.Outside {
		name = "product " + s.ProductLabel(s.Order[s.Offsets[t]+choice])
	}
	return name + " in market " + s.MarketIDs.Labels[t]
}

// A population is one thread's workspace for a market's crowds, who are its agents.
type population struct {
	*sample
	setting     setting
	tree        tree
	expectation expectation
	weights     []float64
	record      record
}

func (p *population) moveTo(t int, theta, delta []float64) {
	agents := p.Markets[t].Agents
	p.setting.moveTo(p.sample, t, theta, delta, len(agents.Weights))
	p.setting.draws = agents.Draws
	p.setting.setTastes()
	p.tree.set(&p.setting, nobody)
	p.weights = zeros(p.weights, len(agents.Weights))
}

// addValue gives the expectation more value on a crowd's choice.
func (p *population) addValue(c crowd, value float64) {
	switch e := &p.expectation; c.choice {
	case anyEligible:
		kernel.Axpy(e.values, value, p.Slice(p.eligible, p.setting.index))
	case economy.Outside:
		e.outside += value
	default:
		e.values[c.choice] += value
	}
}

// share returns the model's share of a crowd's choice, and leaves the expectation at its chance.
func (p *population) share(c crowd) float64 {
	p.expectation.reset(&p.tree, p.setting.X.Rows)
	p.addValue(c, 1)
	return kernel.Dot(p.expectation.evaluate(), p.setting.Agents.Weights)
}

// each calls visit with the record of each of the market's crowds.
func (p *population) each(derivatives bool, visit func(r *record)) {
	s, r := &p.setting, &p.record
	for _, c := range p.crowds[s.index] {
		share := p.share(c)
		r.logChance, r.weight, r.variance = math.Log(share/c.share), c.count, c.count
		if derivatives {
			r.reset(len(s.theta))
			kernel.Scale(p.weights, 1/share, s.Agents.Weights)
			s.addGradient(r.theta, r.in(s.index, s.X.Rows), &p.expectation, p.weights)
		}
		visit(r)
	}
}

// addGradient adds the gradient in δ of Σ count·log s. That is the gradient of Σ (count/s)·s with
// the ratios held, which takes one pass.
func (p *population) addGradient(dst []float64) {
	s, crowds := &p.setting, p.crowds[p.setting.index]
	ratios := make([]float64, len(crowds))
	for k, c := range crowds {
		ratios[k] = c.count / p.share(c)
	}
	p.expectation.reset(&p.tree, len(dst))
	for k, c := range crowds {
		p.addValue(c, ratios[k])
	}
	p.expectation.evaluate()
	p.record.reset(len(s.theta))
	s.addGradient(p.record.theta, dst, &p.expectation, s.Agents.Weights)
}

// addHessian adds that gradient's change along each direction: with the ratios held, and then through them.
func (p *population) addHessian(dst kernel.Mat) {
	p.addGradient(make([]float64, dst.Cols))
	clear(p.weights)
	for direction := range dst.Rows {
		p.setting.aim(direction)
		p.expectation.change(&p.setting.move)
		p.expectation.addChange(dst.Row(direction), &p.setting.move, p.weights)
	}
	p.each(true, func(r *record) {
		inDelta := r.in(p.setting.index, dst.Cols)
		for direction, slope := range slices.Concat(inDelta, r.theta)[:dst.Rows] {
			kernel.Axpy(dst.Row(direction), -r.weight*slope, inDelta)
		}
	})
}
