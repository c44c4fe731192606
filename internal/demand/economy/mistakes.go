package economy

import (
	"math"
	"slices"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
)

// warnOfMisstatedTastes names random terms that are valid as written, but seldom what is meant.
func (e *Economy) warnOfMisstatedTastes() error {
	for k, term := range e.Random {
		if income, paid := e.incomeLeft(term.Expr); income != nil && !e.hasLogOf(income) {
			e.warn("the term %s is set against 0 for buying nothing, not against log(%s), so it also makes richer "+
				"consumers buy more; for the utility of Berry, Levinsohn and Pakes, write log(1 - %s/%s)",
				term.Name, income, asOperand(paid), asOperand(income))
		}
		if twin := e.linearTwin(term); twin != "" && e.Model.Lognormal[k] {
			e.warn("%s is in linear, and the lognormal taste for %s has a mean of its own, so their sum can have either "+
				"sign and is hardly identified; remove %[1]s from linear", twin, term.Name)
		}
	}
	return nil
}

// incomeLeft returns the parts of log(income − paid), where only income is the agent's and only paid has the price.
func (e *Economy) incomeLeft(expr *formula.Expr) (income, paid *formula.Expr) {
	expr = withoutI(expr)
	if expr.Kind() != formula.Call || expr.Name() != "log" {
		return nil, nil
	}
	difference, price := withoutI(expr.Args()[0]), e.Spec.Columns.Price
	parts := difference.Args()
	if difference.Kind() != formula.Operator || difference.Name() != "-" || len(parts) != 2 {
		return nil, nil
	}
	if parts[0].Uses(price) || !parts[1].Uses(price) || !e.Tables.sources().VariesByAgent(parts[0]) {
		return nil, nil
	}
	return parts[0], parts[1]
}

// hasLogOf reports whether log(expr) can shift utility by itself, as a random term or a demographic.
func (e *Economy) hasLogOf(expr *formula.Expr) bool {
	return slices.ContainsFunc(slices.Concat(e.Random, e.Demographics), func(term formula.Term) bool {
		return withoutI(term.Expr).String() == "log("+expr.String()+")"
	})
}

// linearTwin names the estimated linear term that is a random one, but for its sign, or returns "".
func (e *Economy) linearTwin(random formula.Term) string {
	for k, term := range e.Linear.Terms {
		p := e.Linear.Params[k]
		if term.Name != "1" && unsigned(term.Expr) == unsigned(random.Expr) && (p < 0 || !e.Params[p].Fixed()) {
			return term.Name
		}
	}
	return ""
}

func unsigned(expr *formula.Expr) string {
	expr = withoutI(expr)
	if expr.Kind() == formula.Operator && expr.Name() == "-" && len(expr.Args()) == 1 {
		expr = expr.Args()[0]
	}
	return expr.String()
}

func withoutI(expr *formula.Expr) *formula.Expr {
	for expr.Kind() == formula.Call && expr.Name() == "I" {
		expr = expr.Args()[0]
	}
	return expr
}

func asOperand(expr *formula.Expr) string {
	if expr.Kind() == formula.Operator {
		return "(" + expr.String() + ")"
	}
	return expr.String()
}

// warnOfSpareColumns looks for numbered columns that go on past a market's last row, which shows that rows were
// removed after they were built. One value for all agents is only padding. listed counts each market's rows.
func (e *Economy) warnOfSpareColumns(listed []int) {
	sources := e.Tables.sources()
	for _, stem := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(e.ColumnsByPair(), e.Needs.Columns)))) {
		if sources.Source(stem) != pairs.OfPairs || !sources.Agents.Has(stem+"0") {
			continue
		}
		if t := e.firstWithSpare(stem, listed); t >= 0 {
			e.warn("market %s has %d rows in %s, but %s has values in %s%[2]d, which would be the next row's; "+
				"numbered columns follow the order of the rows, so if any were removed, build the columns again",
				e.MarketIDs.Labels[t], listed[t], e.File.Name(), sources.Agents.Name(), stem)
		}
	}
}

func (e *Economy) firstWithSpare(stem string, listed []int) int {
	spare := map[int][]float64{}
	for t, count := range listed {
		if _, read := spare[count]; !read {
			spare[count], _ = e.Tables.Agents.NumbersWithGaps(stem + strconv.Itoa(count)) // there need be none
		}
		values, rows := spare[count], e.AgentRows[t]
		differs := func(row int) bool { return math.Abs(values[row]-values[rows[0]]) > 0 }
		if values != nil && slices.ContainsFunc(rows, differs) {
			return t
		}
	}
	return -1
}

// explainByAgent says why a column of the agents or the pairs is not among the products', or returns "".
func (t Tables) explainByAgent(column string) string {
	if t.sources().Source(column) <= pairs.OfProducts {
		return ""
	}
	return "that varies by consumer, and only the products' own columns can be used here"
}
