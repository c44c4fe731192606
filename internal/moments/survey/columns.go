package survey

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// inside is the name of what is 1 for a product and 0 for the outside good.
const inside = "inside"

// column returns a leaf that read computes from the named column.
func (b *binder) column(name, text string, choice axes, read reader) (*node, error) {
	if strings.EqualFold(name, inside) {
		if t := b.tableWith(name); t != nil {
			return nil, fmt.Errorf("%s has a column %s, but here that word means any choice but the outside good; "+
				"rename the column", t.Name(), name)
		}
		ones := slices.Repeat([]float64{1}, b.Rows())
		return b.intern(&node{text: ofChoice(inside, choice), axes: choice, values: ones}), nil
	}
	if b.Grid.Source(name) == pairs.OfPairs {
		return b.pairColumn(name, text, choice)
	}
	varies, err := b.locate(name)
	if err != nil {
		return nil, err
	}
	values, err := read(b.tableWith(name))
	switch {
	case err != nil:
		return nil, err
	case varies == byAgent:
		return b.intern(&node{text: text, axes: byAgent, values: values, read: read}), nil
	case varies == byFirst:
		return b.intern(&node{text: ofChoice(text, choice), axes: choice, values: economy.Arranged(b.Economy, values)}), nil
	}
	perMarket := make([]float64, len(b.Markets))
	for t := range perMarket {
		perMarket[t] = values[b.Order[b.Offsets[t]]]
	}
	return b.intern(&node{text: text, values: perMarket}), nil
}

// pairColumn returns a leaf that varies with the agent and a choice. A file of respondents has
// its value for what each chose, and under second_NAME for the second choice.
func (b *binder) pairColumn(name, text string, choice axes) (*node, error) {
	if text != name && text != "`"+name+"`" {
		return nil, fmt.Errorf("%s: %s varies by agent and product, and must hold numbers", text, name)
	}
	column, err := b.Grid.Column(name)
	if choice == bySecond {
		name = "second_" + name
	}
	read := func(t *table.Table) ([]float64, error) { return t.NumbersWithGaps(name) }
	return b.intern(&node{text: ofChoice(text, choice), axes: choice | byAgent, pair: column, read: read}), err
}

// tableWith returns the first table that has the column, or nil.
func (b *binder) tableWith(name string) *table.Table {
	for _, t := range []*table.Table{b.Tables.Products, b.Tables.Agents} {
		if t != nil && t.Has(name) {
			return t
		}
	}
	return nil
}

// locate says whether a column varies by product, by agent, or only by market.
func (b *binder) locate(name string) (axes, error) {
	products, agents := b.Tables.Products, b.Tables.Agents
	ofAgents := agents != nil && agents.Has(name)
	switch {
	case b.Spec.Columns.IsMarket(name):
		return 0, nil
	case ofAgents && products.Has(name):
		return 0, b.checkShared(name)
	case ofAgents:
		return byAgent, nil
	case products.Has(name):
		return byFirst, nil
	}
	known := append(products.Columns(), inside)
	where, hint := products.Name(), "a demographic needs agents under [data]"
	if agents != nil {
		known, where, hint = append(known, agents.Columns()...), where+" or "+agents.Name(), "add it, or correct the name"
	}
	if nearest := suggest.Nearest(name, known); nearest != "" {
		hint = fmt.Sprintf("did you mean %q?", nearest)
	}
	return 0, fmt.Errorf("there is no column %q in %s; %s", name, where, hint)
}

// checkShared accepts a column of both tables if it has one value in each market.
func (b *binder) checkShared(name string) error {
	products, agents := b.Tables.Products, b.Tables.Agents
	read := func(t *table.Table) ([]float64, error) { return t.Numbers(name) }
	if b.holdsIDs(name) {
		read = b.codes(name)
	}
	ofProducts, err := read(products)
	if err != nil {
		return err
	}
	ofAgents, err := read(agents)
	if err != nil {
		return err
	}
	for t := range b.Markets {
		rows := b.Order[b.Offsets[t]:b.Offsets[t+1]]
		differs := func(column []float64) func(int) bool {
			return func(row int) bool { return column[row] != ofProducts[rows[0]] }
		}
		if slices.ContainsFunc(rows, differs(ofProducts)) || slices.ContainsFunc(b.AgentRows[t], differs(ofAgents)) {
			return fmt.Errorf("%s is a column of both %s and %s, and has more than one value in market %s, "+
				"so it is unclear which is meant; rename one", name, products.Name(), agents.Name(), b.MarketIDs.Labels[t])
		}
	}
	return nil
}

// holdsIDs reports whether a column is text, or names products, firms or nests.
// Its values are then labels, and a 0 among them is not the outside good's.
func (b *binder) holdsIDs(name string) bool {
	t := b.tableWith(name)
	if t == nil {
		return false
	}
	roles := append([]string{b.Spec.Columns.Product, b.Spec.Columns.Firm}, b.Spec.Demand.Nest...)
	if slices.ContainsFunc(roles, func(role string) bool { return strings.EqualFold(role, name) }) {
		return true
	}
	_, err := t.Numbers(name)
	return err != nil
}

// codes reads a column of ids as numbers from 1, which are the same in every table.
func (b *binder) codes(name string) reader {
	return func(t *table.Table) ([]float64, error) {
		ids, err := t.IDs(name)
		if err != nil {
			return nil, err
		}
		codes := make([]float64, len(ids.Codes))
		for row, code := range ids.Codes {
			label := ids.Labels[code]
			if b.labels[label] == 0 {
				b.labels[label] = float64(len(b.labels) + 1)
			}
			codes[row] = b.labels[label]
		}
		return codes, nil
	}
}

// An operand is one side of a comparison, less any second() around it.
type operand struct {
	*formula.Expr
	choice axes
}

func operandOf(e *formula.Expr, choice axes) operand {
	isSecond := isCall(e, "second") && len(e.Args()) == 1 && len(e.Keywords()) == 0
	if isSecond && choice == byFirst && e.Args()[0].Kind() == formula.Column {
		return operand{e.Args()[0], bySecond}
	}
	return operand{e, choice}
}

// comparisonOfIDs binds == or != between ids, or returns nil if e is something else.
// The outside good has no id, and both are false for it.
func (b *binder) comparisonOfIDs(e *formula.Expr, choice axes) (*node, error) {
	if e.Kind() != formula.Operator || e.Name() != "==" && e.Name() != "!=" {
		return nil, nil
	}
	left, right := operandOf(e.Args()[0], choice), operandOf(e.Args()[1], choice)
	if left.Kind() != formula.Column {
		left, right = right, left
	}
	switch {
	case left.Kind() != formula.Column || strings.EqualFold(left.Name(), inside):
		return nil, nil
	case right.Kind() == formula.Text, right.Kind() == formula.Number && b.holdsIDs(left.Name()):
		plain, err := formula.ParseExpr(left.String() + e.Name() + right.String())
		if err != nil {
			return nil, err
		}
		return b.column(left.Name(), plain.String(), left.choice, plain.Eval)
	case right.Kind() == formula.Column && b.holdsIDs(left.Name()) && b.holdsIDs(right.Name()):
		return b.compareColumns(ofChoice(e.String(), choice), e.Name(), left, right)
	}
	return nil, nil
}

func (b *binder) compareColumns(text, op string, sides ...operand) (*node, error) {
	n := &node{text: text, op: op, apply: func(x []float64) float64 {
		return truth(x[0] != 0 && x[1] != 0 && (x[0] == x[1]) == (op == "=="))
	}}
	for _, side := range sides {
		leaf, err := b.column(side.Name(), "the id in "+side.String(), side.choice, b.codes(side.Name()))
		if err != nil {
			return nil, err
		}
		n.args = append(n.args, leaf)
	}
	return b.intern(n), nil
}

// markets returns a leaf that is 1 in the listed markets, or in all if none is listed.
func (b *binder) markets(labels []spec.Label) (*node, error) {
	listed := slices.Repeat([]float64{truth(len(labels) == 0)}, len(b.Markets))
	for _, label := range labels {
		t, ok := b.MarketIDs.Find(string(label))
		if !ok {
			return nil, fmt.Errorf("markets lists %s, but %s has no such market; use ids from its column %s, such as %s",
				label, b.Tables.Products.Name(), b.Spec.Columns.Market, b.MarketIDs.Labels[0])
		}
		listed[t] = 1
	}
	return b.intern(&node{text: fmt.Sprintf("the markets %q", labels), values: listed}), nil
}
