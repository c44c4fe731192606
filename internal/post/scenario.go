package post

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/equilibrium"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/demand/welfare"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// Changes define a counterfactual. They apply in the order of their fields.
type Changes struct {
	Drop       []string     // a product goes where any of these expressions is not zero
	Set        []string     // each as COLUMN=EXPR
	Add        *table.Table // new products, each like one that exists
	Merge      [][]string   // groups of firms
	Owner      []string     // each as FIRM=EXPR
	Cost       string       // an expression for marginal cost
	Savings    float64      // the fraction by which the merging firms' costs fall
	Tax        string       // an expression for the tax on each unit, which sellers pay
	TaxRate    string       // an expression for the part of the price paid that goes as tax
	Hold       []string     // a product keeps its price where any of these expressions is not zero
	HoldPrices bool
}

// The names by which changes refer to what the model recovers.
const (
	costName = "cost"
	xiName   = economy.Xi
)

// A scenario is the part of a counterfactual that does not depend on the parameters.
// Its rows are those of the estimate's table, and then the added products.
type scenario struct {
	Changes
	*scope
	fit *Fit
	out *Output // for warnings

	table  *table.Table // the products after the changes
	labels []string     // per row, its product id
	origin []int        // per row, the arranged row of the estimate that it is or is like
	market []int32
	sold   []bool // after the changes, in a chosen market

	newXi           []xiChange
	newPairs        []pairs.Change
	givenXi         []float64 // per row; NaN, or nil for all, unless an added product has its own
	givenCost       []float64
	newCost, newTax *formula.Expr
	taxRates        []float64 // per row, or nil
	held            []bool    // per row, or nil
	imported        []int     // the added rows that copy a product of another market
	homeless        []string  // the products for which a warning has said which market that is

	firms   []string
	firm    []int32 // per row, after the changes and before any merger
	owner   []int32 // per firm, the first of those that it merges with
	merging []bool  // per firm

	after *economy.Economy
	slope economy.Slope // of after, in price
	meter *welfare.Meter
	game  *equilibrium.Game // nil if prices are held
}

// A xiChange is an expression for ξ, with the columns as the changes before it left them.
type xiChange struct {
	expr    *formula.Expr
	columns *table.Table
}

func (f *Fit) newScenario(changes Changes, sc *scope, out *Output) (*scenario, error) {
	s := f.unchanged(changes, sc, out)
	return s, inTurn(s.checkChanges, s.drop, s.set, s.add, s.checkLevels, s.readFirms, s.merge, s.reassign,
		s.parseCosts, s.hold, s.warnOfEntryPrices, s.rebuild)
}

// unchanged returns a scenario in which none of its changes is made yet.
func (f *Fit) unchanged(changes Changes, sc *scope, out *Output) *scenario {
	e := f.Economy
	s := &scenario{
		Changes: changes, scope: sc, fit: f, out: out, table: e.Tables.Products.Clone(),
		origin: economy.InTableOrder(e, upTo(e.Rows())), market: slices.Clone(e.MarketIDs.Codes),
	}
	for row, t := range s.market {
		s.labels, s.sold = append(s.labels, e.ProductLabel(row)), append(s.sold, sc.chosen[t])
	}
	return s
}

// inTurn stops at the first stage that fails.
func inTurn(stages ...func() error) error {
	for _, stage := range stages {
		if err := stage(); err != nil {
			return err
		}
	}
	return nil
}

func (s *scenario) checkChanges() error {
	reason := s.fit.lacksCosts()
	switch {
	case !(s.Savings > -1 && s.Savings < 1):
		return fmt.Errorf("the savings are %g, but must be a fraction of marginal cost, such as 0.05 for 5%%", s.Savings)
	case s.Savings != 0 && len(s.Merge) == 0:
		return fault.Errorf("savings are those of merging firms; give a merger, or change costs with %s", costOption)
	case s.HoldPrices && len(s.Hold) > 0:
		return fault.Errorf("%s holds every price, and %s only some; give one of them", holdPricesOption, holdOption)
	case reason != nil && (len(s.Merge)+len(s.Owner) > 0 || s.Cost+s.Tax+s.TaxRate != ""):
		return fmt.Errorf("mergers, costs and taxes work through firms' pricing, but %w", reason)
	case reason != nil && !s.HoldPrices:
		s.HoldPrices = true
		s.out.warn("no firm responds, so any prices are held and there are no profits, because %v", reason)
	}
	return nil
}

func (s *scenario) drop() error {
	for _, text := range s.Drop {
		values, err := evaluate(text, s.table)
		if err != nil {
			return faultIn(dropOption, text, err)
		}
		met := false
		for row, value := range values {
			if value != 0 && s.chosen[s.market[row]] {
				met, s.sold[row] = true, false
			}
		}
		if !met {
			s.out.warn("%s %s holds for no product of these markets, so it drops none", dropOption, text)
		}
	}
	return nil
}

func evaluate(text string, t *table.Table) ([]float64, error) {
	expr, err := formula.ParseExpr(text)
	if err != nil {
		return nil, err
	}
	values, err := expr.Eval(t)
	if word := bareWord.FindStringSubmatch(text); err != nil && word != nil && !t.Has(word[2]) && t.Has(word[1]) {
		if _, notNumbers := t.Numbers(word[1]); notNumbers != nil {
			return nil, fmt.Errorf("%s is no column; a name from the data goes in quotes, as in %s == '%[1]s'",
				word[2], word[1])
		}
	}
	return values, err
}

// bareWord finds two names that are compared, as the shell leaves them when it has eaten the quotes.
var bareWord = regexp.MustCompile(`([\pL\d_.]+)\s*[=!]=\s*(\pL[\pL\d_.]*)`)

func (s *scenario) set() error {
	for _, text := range s.Set {
		if err := s.setColumn(text); err != nil {
			return faultIn(setOption, text, err)
		}
	}
	return nil
}

func (s *scenario) setColumn(text string) error {
	name, right, ok := cutAssignment(text)
	if !ok || right == "" {
		return errors.New("write it as COLUMN=EXPR, such as size=1.1*size")
	}
	if strings.EqualFold(name, xiName) {
		expr, err := s.parseOver(right, xiName)
		s.newXi = append(s.newXi, xiChange{expr, s.table.Clone()})
		return err
	}
	if strings.EqualFold(name, costName) && !s.table.Has(name) {
		return fault.Errorf("marginal costs change with %s", costOption)
	}
	if source := s.fit.Economy.Grid.Source(name); source == pairs.OfPairs || source == pairs.OfAgents {
		return s.setPairColumn(name, right, source)
	}
	old, err := s.table.Numbers(name)
	if err != nil {
		return err
	}
	if err := s.checkChangeable(name); err != nil {
		return err
	}
	if err := s.checkEffective(name); err != nil {
		return err
	}
	values, err := evaluate(right, s.table)
	if err != nil {
		return err
	}
	s.fit.warnOfHiddenTaste(s.out, name)
	old = slices.Clone(old)
	for row, t := range s.market {
		if s.chosen[t] {
			old[row] = values[row]
		}
	}
	return s.table.AddNumbers(spelling(s.table, name), old)
}

func (s *scenario) setPairColumn(name, text string, source pairs.Source) error {
	switch {
	case source == pairs.OfAgents:
		return fmt.Errorf("%s describes the consumers, who stay as they are; set a column of the products or the pairs", name)
	case !anyIs(s.fit.Economy.ColumnsByPair(), name):
		return fmt.Errorf("no term of the model uses %s, so setting it would change nothing", name)
	}
	expr, err := formula.ParseExpr(text)
	s.newPairs = append(s.newPairs, pairs.Change{Column: name, Expr: expr})
	return err
}

// sameColumn reports whether two names mean one column, as tables match them.
func sameColumn(a, b string) bool {
	t := table.New("")
	return t.AddNumbers(a, nil) == nil && t.Has(b)
}

// spelling returns a column's name as the table has it.
func spelling(t *table.Table, name string) string {
	columns := t.Columns()
	if slices.Contains(columns, name) {
		return name
	}
	return columns[slices.IndexFunc(columns, func(column string) bool { return sameColumn(column, name) })]
}

func anyIs(columns []string, name string) bool {
	return slices.ContainsFunc(columns, func(column string) bool { return sameColumn(column, name) })
}

func anyUses(terms []formula.Term, name string) bool {
	return slices.ContainsFunc(terms, func(term formula.Term) bool { return anyIs(term.Expr.Columns(), name) })
}

func (s *scenario) checkChangeable(name string) error {
	model := s.fit.Economy.Spec
	absorbed, c := model.Demand.Absorb, model.Columns
	if model.Supply != nil {
		absorbed = slices.Concat(absorbed, model.Supply.Absorb)
	}
	switch {
	case anyIs([]string{c.Share, c.Quantity}, name):
		return fmt.Errorf("%s follows from the model, and cannot be given", name)
	case c.IsMarket(name) || anyIs([]string{c.Market, c.Product}, name):
		return fmt.Errorf("%s is an id, and cannot change; drop the product and add another", name)
	case s.onlyMakesPrice(name):
		return fmt.Errorf("%s only serves to compute the price; give %s instead", name, c.Price)
	case anyIs(s.fit.Economy.Factors(absorbed...), name) && !sameColumn(c.Firm, name):
		return fmt.Errorf("%s is absorbed, and a product keeps its fixed effects; shift %s instead", name, xiName)
	}
	return nil
}

// onlyMakesPrice reports whether a column is read by the price's expression, and by no term.
func (s *scenario) onlyMakesPrice(name string) bool {
	e, c := s.fit.Economy, s.fit.Economy.Spec.Columns
	return anyIs(e.SourcesOf(c.PriceFormula), name) && !sameColumn(c.Price, name) && !anyUses(s.fit.allTerms(), name)
}

// allTerms lists the terms of utility, attention and cost.
func (f *Fit) allTerms() []formula.Term {
	e := f.Economy
	return slices.Concat(e.Linear.Terms, e.Random, e.Attention, e.Cost.Terms, f.absorbed.terms)
}

// checkEffective refuses a change that nothing would feel.
func (s *scenario) checkEffective(name string) error {
	e := s.fit.Economy
	others := slices.Concat(e.ColumnsByPair(), []string{e.Spec.Columns.Firm}, e.Spec.Demand.Nest)
	switch {
	case sameColumn(e.Spec.Columns.Price, name) && !s.HoldPrices && len(s.Hold) == 0:
		return fault.Errorf("firms choose the prices; add %s to impose them, or %s to impose some",
			holdPricesOption, holdOption)
	case !anyUses(s.fit.allTerms(), name) && !anyIs(others, name):
		return fmt.Errorf("no term of the model uses %s, so setting it would change nothing", name)
	}
	return nil
}

// checkLevels refuses a new level of C(column), which would pass for the omitted one.
func (s *scenario) checkLevels() error {
	e := s.fit.Economy
	for _, column := range s.categorical() {
		known, err := e.Tables.Products.IDs(column)
		if err != nil {
			return err
		}
		now, err := s.table.IDs(column)
		if err != nil {
			return err
		}
		for _, label := range now.Labels {
			if _, ok := known.Find(label); !ok {
				return fmt.Errorf("the estimate has no coefficient for the level %s of C(%s); use one of %s",
					label, column, someOf(known.Labels))
			}
		}
	}
	return nil
}

// categorical lists the columns that some term has as C(column).
func (s *scenario) categorical() []string {
	var columns []string
	for _, term := range s.fit.allTerms() {
		for _, column := range term.Expr.Columns() {
			if strings.Contains(economy.Canonical(term.Name), economy.Canonical("C("+column+")")) &&
				!slices.Contains(columns, column) {
				columns = append(columns, column)
			}
		}
	}
	return columns
}
