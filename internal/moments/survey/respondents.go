package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// respondents are the rows of a survey's file, matched with the economy.
type respondents struct {
	*economy.Choices
	table  *table.Table
	leaves map[*node]field
}

// readRespondents computes the statistics and the survey's size from its file. Each
// row counts once: the survey's weight describes how the rows came to be sampled.
func (s *Survey) readRespondents() error {
	choices, err := s.economy.ReadChoices("respondents", s.model.Respondents)
	if err != nil {
		return err
	}
	r := &respondents{Choices: choices, table: choices.Table, leaves: map[*node]field{}}
	if err := s.match(r); err != nil {
		return err
	}
	if err := s.checkRemoved(r); err != nil {
		return err
	}
	if err := r.checkSampled(s.weightNode); err != nil {
		return err
	}
	sums := make([]float64, len(s.parts))
	for p, part := range s.parts {
		for _, t := range part {
			sum, err := r.sum(t)
			if err != nil {
				return err
			}
			sums[p] += sum
		}
	}
	if m := slices.IndexFunc(s.given, func(p int) bool { return sums[p] == 0 }); m >= 0 {
		return fmt.Errorf("moment %d: no row of %s meets its given and its markets, so it has no value; remove it",
			m+1, r.table.Name())
	}
	s.Observed = s.Statistics(new(autodiff.Tape).Const(len(sums), 1, sums)).Value()
	s.observations, s.Remarks = float64(r.table.Rows()), slices.Concat(s.Remarks, r.table.Notes(), s.remarksOn(r))
	return nil
}

// match checks the respondents' markets, and reads what the atoms need.
func (s *Survey) match(r *respondents) error {
	if row := slices.IndexFunc(r.Markets, func(t int) bool { return s.covered.values[t] == 0 }); row >= 0 {
		return fmt.Errorf("%s: market %s is not among the survey's markets; list it, or remove the row",
			r.table.Where(row), s.economy.MarketIDs.Labels[r.Markets[row]])
	}
	atoms := s.atoms()
	if slices.ContainsFunc(atoms, func(n *node) bool { return n.axes&bySecond != 0 }) {
		if err := r.ReadSeconds("second()"); err != nil {
			return err
		}
	}
	return r.readLeaves(atoms)
}

// readLeaves gives every leaf under the nodes a value per respondent.
func (r *respondents) readLeaves(nodes []*node) error {
	for _, n := range nodes {
		if err := r.readLeaves(n.args); err != nil {
			return err
		}
		if _, known := r.leaves[n]; known || n.apply != nil {
			continue
		}
		values, err := r.leafValues(n)
		if err != nil {
			return err
		}
		r.leaves[n] = field{grid{1, 1, len(values)}, values}
	}
	return nil
}

func (r *respondents) leafValues(n *node) ([]float64, error) {
	if n.axes == bySet {
		return r.setValues(n)
	}
	if n.axes == byAgent {
		return n.read(r.table)
	}
	places := map[axes][]int{0: r.Markets, byFirst: r.Firsts, bySecond: r.Seconds}[n.axes&^byAgent]
	at := func(row int) float64 { return n.values[places[row]] }
	if n.pair != nil {
		given, err := n.read(r.table)
		if err != nil {
			return nil, fmt.Errorf("%s varies by agent and product, so each respondent needs its value: %w", n.text, err)
		}
		at = func(row int) float64 { return given[row] }
	}
	values := make([]float64, len(places))
	for row, place := range places {
		if place >= 0 {
			values[row] = at(row)
		} else if place == economy.Unanswered {
			values[row] = math.NaN()
		}
	}
	return values, nil
}

func (r *respondents) evaluate(n *node) field {
	return n.evaluate(func(leaf *node) field { return r.leaves[leaf] })
}

// checkRemoved refuses a second choice that left with the first.
func (s *Survey) checkRemoved(r *respondents) error {
	for row, second := range r.Seconds {
		if first := r.Firsts[row]; s.groups != nil && min(first, second) >= 0 && s.groups[first] == s.groups[second] {
			return fmt.Errorf("%s: %s has the same %s as the first choice, which second_removes rules out; "+
				"correct the row, or remove that key", r.table.Where(row), economy.SecondColumn, s.model.SecondRemoves)
		}
	}
	return nil
}

// checkSampled refuses a respondent whom the survey's weight rules out.
func (r *respondents) checkSampled(weight *node) error {
	f := r.evaluate(weight)
	if row := slices.IndexFunc(f.values, func(w float64) bool { return !(w > 0) }); row >= 0 {
		return fmt.Errorf("%s: weight is %g for this respondent, who then cannot have been sampled; "+
			"correct weight or the row",
			r.table.Where(row), f.values[row])
	}
	return nil
}

// sum adds a term over the respondents.
func (r *respondents) sum(t term) (float64, error) {
	products, undefined := slices.Repeat([]float64{t.coefficient}, len(r.Markets)), make([]*node, len(r.Markets))
	for _, n := range t.atoms {
		f := r.evaluate(n)
		for row := range products {
			if x := f.at(cell{0, 0, row}); math.IsNaN(x) {
				undefined[row] = cmp.Or(undefined[row], n)
			} else {
				products[row] *= x
			}
		}
	}
	for row, n := range undefined {
		if n == nil || products[row] == 0 {
			continue
		}
		cause := n.text + " is not a finite number"
		if n.axes&bySecond != 0 && r.Seconds[row] == economy.Unanswered {
			cause = economy.SecondColumn + " is empty, and " + n.text + " needs it"
		}
		return 0, fmt.Errorf("%s: %s; correct the row, or add a condition to given that is 0 there",
			r.table.Where(row), cause)
	}
	return kernel.Sum(products), nil
}

// remarksOn warns of signs that the file was sampled otherwise than the survey says.
func (s *Survey) remarksOn(r *respondents) (remarks []string) {
	if s.model.Weight != "" {
		return nil
	}
	if !slices.Contains(r.Firsts, economy.Outside) {
		remarks = append(remarks, fmt.Sprintf(`no row of %s chose the outside good; `+
			`if only buyers were sampled, set weight = "inside" under [[survey]]`, r.table.Name()))
	}
	// With this many rows a market, an empty one is hardly chance.
	const expected = 20
	markets, seen := int(kernel.Sum(s.covered.values)), len(slices.Compact(slices.Sorted(slices.Values(r.Markets))))
	if seen < markets && len(r.Markets) >= expected*markets {
		remarks = append(remarks, fmt.Sprintf("%s has rows in %d markets, but the model samples %d equally; "+
			"list its markets under [[survey]]",
			r.table.Name(), seen, markets))
	}
	return remarks
}
