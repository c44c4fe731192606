package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// The columns of a file of respondents, and its word for the outside good.
const (
	choiceColumn = "choice"
	secondColumn = "second_choice"
	outsideLabel = "outside"
)

// A choice is an arranged row, or one of these.
const (
	choseOutside = -1
	unanswered   = -2
)

// respondents are the rows of a survey's file, matched with the economy.
type respondents struct {
	*economy.Economy
	table           *table.Table
	markets         []int
	firsts, seconds []int
	leaves          map[*node]field
}

// readRespondents computes the statistics and the survey's size from its file. Each
// row counts once: the survey's weight describes how the rows came to be sampled.
func (s *Survey) readRespondents() error {
	r := &respondents{Economy: s.economy, table: s.economy.Tables.Respondents[s.model.Respondents], leaves: map[*node]field{}}
	switch {
	case r.table == nil:
		return fmt.Errorf("respondents is %q, but no such table was given; pass it with the data, under that name", s.model.Respondents)
	case r.table.Rows() == 0:
		return fmt.Errorf("%s has no rows; give it a row for each respondent", r.table.Name())
	}
	if err := r.match(s.covered, s.atoms()); err != nil {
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
		return fmt.Errorf("moment %d: no row of %s meets its given and its markets, so it has no value; remove it", m+1, r.table.Name())
	}
	s.Observed = s.Statistics(new(autodiff.Tape).Const(len(sums), 1, sums)).Value()
	s.observations, s.Remarks = float64(r.table.Rows()), slices.Concat(s.Remarks, r.table.Notes(), s.remarksOn(r))
	return nil
}

// match finds each respondent's market and choices, and reads the atoms' columns.
func (r *respondents) match(covered *node, atoms []*node) (err error) {
	if err := r.findMarkets(covered); err != nil {
		return err
	}
	column := choiceColumn
	if !r.table.Has(column) {
		if column = r.Spec.Columns.Product; column == "" || !r.table.Has(column) {
			return fmt.Errorf("%s has no column of the chosen products' ids; name it %s", r.table.Name(), choiceColumn)
		}
	}
	if r.firsts, err = r.findChoices(r.table, column, r.markets); err != nil {
		return err
	}
	if slices.ContainsFunc(atoms, func(n *node) bool { return n.axes&bySecond != 0 }) {
		if err := r.findSeconds(); err != nil {
			return err
		}
	}
	return r.readLeaves(atoms)
}

func (r *respondents) findMarkets(covered *node) error {
	column := r.Spec.Columns.Market
	if !r.table.Has(column) {
		return fmt.Errorf("%s has no column %s; add each respondent's market", r.table.Name(), column)
	}
	ids, err := r.table.IDs(column)
	if err != nil {
		return err
	}
	for row, code := range ids.Codes {
		t, ok := r.MarketIDs.Find(ids.Labels[code])
		switch {
		case !ok:
			return fmt.Errorf("%s: %s has no market %s; correct the id, or remove the row", r.table.Where(row), r.Tables.Products.Name(), ids.Labels[code])
		case covered.values[t] == 0:
			return fmt.Errorf("%s: market %s is not among the survey's markets; list it, or remove the row", r.table.Where(row), ids.Labels[code])
		}
		r.markets = append(r.markets, t)
	}
	return nil
}

// productIDs returns the products' ids, which are their row numbers if they have no column.
func (r *respondents) productIDs() *table.IDs {
	if r.ProductIDs != nil {
		return r.ProductIDs
	}
	ids := &table.IDs{}
	for row := range r.Rows() {
		ids.Codes, ids.Labels = append(ids.Codes, int32(row)), append(ids.Labels, r.ProductLabel(row))
	}
	return ids
}

// findChoices reads a column of product ids, given the market of each row.
func (r *respondents) findChoices(rows *table.Table, column string, markets []int) ([]int, error) {
	chosen, err := rows.IDs(column)
	if err != nil {
		return nil, err
	}
	products, arranged := r.productIDs(), make(map[[2]int]int, r.Rows())
	for n, row := range r.Order {
		arranged[[2]int{int(r.MarketIDs.Codes[row]), int(products.Codes[row])}] = n
	}
	choices := make([]int, len(markets))
	for row, t := range markets {
		label := chosen.Labels[chosen.Codes[row]]
		code, isProduct := products.Find(label)
		n, onSale := arranged[[2]int{t, code}]
		switch {
		case isProduct && onSale:
			choices[row] = n
		case !isProduct && (strings.EqualFold(label, outsideLabel) || label == "0" || label == "0.0"):
			choices[row] = choseOutside
		default:
			return nil, fmt.Errorf("%s: %s is %s, but market %s has no such product in %s; correct it, or write %s for the outside good",
				rows.Where(row), column, label, r.MarketIDs.Labels[t], r.Tables.Products.Name(), outsideLabel)
		}
	}
	return choices, nil
}

// findSeconds reads the second choices, which may be left empty.
func (r *respondents) findSeconds() error {
	if !r.table.Has(secondColumn) {
		return fmt.Errorf("%s has no column %s, which second() needs; add it", r.table.Name(), secondColumn)
	}
	missing, err := r.table.Missing(secondColumn)
	if err != nil {
		return err
	}
	var rows, markets []int
	for row, t := range r.markets {
		if !missing[row] {
			rows, markets = append(rows, row), append(markets, t)
		}
	}
	answers, err := r.findChoices(r.table.Keep(rows), secondColumn, markets)
	if err != nil {
		return err
	}
	r.seconds = slices.Repeat([]int{unanswered}, len(r.markets))
	for k, row := range rows {
		if r.seconds[row] = answers[k]; answers[k] == r.firsts[row] {
			return fmt.Errorf("%s: %s is the same as the first choice; give what would be chosen without that one", r.table.Where(row), secondColumn)
		}
	}
	return nil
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
	if n.axes == byAgent {
		return n.read(r.table)
	}
	places := map[axes][]int{0: r.markets, byFirst: r.firsts, bySecond: r.seconds}[n.axes&^byAgent]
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
		} else if place == unanswered {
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
	for row, second := range r.seconds {
		if first := r.firsts[row]; s.groups != nil && min(first, second) >= 0 && s.groups[first] == s.groups[second] {
			return fmt.Errorf("%s: %s has the same %s as the first choice, which second_removes rules out; "+
				"correct the row, or remove that key", r.table.Where(row), secondColumn, s.model.SecondRemoves)
		}
	}
	return nil
}

// checkSampled refuses a respondent whom the survey's weight rules out.
func (r *respondents) checkSampled(weight *node) error {
	f := r.evaluate(weight)
	if row := slices.IndexFunc(f.values, func(w float64) bool { return !(w > 0) }); row >= 0 {
		return fmt.Errorf("%s: weight is %g for this respondent, who then cannot have been sampled; correct weight or the row",
			r.table.Where(row), f.values[row])
	}
	return nil
}

// sum adds a term over the respondents.
func (r *respondents) sum(t term) (float64, error) {
	products, undefined := slices.Repeat([]float64{t.coefficient}, len(r.markets)), make([]*node, len(r.markets))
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
		if n.axes&bySecond != 0 && r.seconds[row] == unanswered {
			cause = secondColumn + " is empty, and " + n.text + " needs it"
		}
		return 0, fmt.Errorf("%s: %s; correct the row, or add a condition to given that is 0 there", r.table.Where(row), cause)
	}
	return kernel.Sum(products), nil
}

// remarksOn warns of signs that the file was sampled otherwise than the survey says.
func (s *Survey) remarksOn(r *respondents) (remarks []string) {
	if s.model.Weight != "" {
		return nil
	}
	if !slices.Contains(r.firsts, choseOutside) {
		remarks = append(remarks, fmt.Sprintf(`no row of %s chose the outside good; if only buyers were sampled, set weight = "inside" under [[survey]]`, r.table.Name()))
	}
	// With this many rows a market, an empty one is hardly chance.
	const expected = 20
	markets, seen := int(kernel.Sum(s.covered.values)), len(slices.Compact(slices.Sorted(slices.Values(r.markets))))
	if seen < markets && len(r.markets) >= expected*markets {
		remarks = append(remarks, fmt.Sprintf("%s has rows in %d markets, but the model samples %d equally; list its markets under [[survey]]",
			r.table.Name(), seen, markets))
	}
	return remarks
}
