package pairs

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// A Function is an expression that can be evaluated in any market, at any prices. It is read-only.
type Function struct {
	grid    *Grid
	program *formula.Program
	parts   []part
}

// A part is a piece of a function that is read from one table, once.
type part struct {
	source  Source
	isPrice bool
	values  []float64 // per arranged product, or per row of the agents
	column  Column
	outside float64 // its value for the outside good
}

// Outside is the place of the outside good, whose columns are all 0, among a market's products.
const Outside = -1

// Bind finds an expression's columns.
func (g *Grid) Bind(expr *formula.Expr) (*Function, error) {
	if err := g.CheckColumns(expr); err != nil {
		return nil, err
	}
	program, err := expr.Split(func(e *formula.Expr) bool { return g.soleSource(e) != Unknown || g.comparesIDs(e) })
	if err != nil {
		return nil, err
	}
	f := &Function{grid: g, program: program}
	for _, e := range program.Parts {
		p, err := g.readPart(e)
		if err != nil {
			return nil, err
		}
		f.parts = append(f.parts, p)
	}
	return f, nil
}

// CheckColumns refuses an expression that reads a column of no table.
func (t Tables) CheckColumns(expr *formula.Expr) error {
	columns := expr.Columns()
	k := slices.IndexFunc(columns, func(column string) bool { return t.Source(column) == Unknown })
	if k < 0 {
		return nil
	}
	if t.Agents == nil {
		_, err := t.Products.Numbers(columns[k])
		return err
	}
	known, files := t.Products.Columns(), t.Products.Name()+" or "+t.Agents.Name()
	for _, name := range t.Agents.Columns() {
		known = append(known, strings.TrimRight(name, "0123456789"), name)
	}
	if t.Pairs != nil {
		known, files = append(known, t.Pairs.Columns()...), files+" or "+t.Pairs.Name()
	}
	hint := "add it, or correct the name"
	if t.Agents.Has(columns[k] + "1") {
		hint = fmt.Sprintf("numbered columns count from 0, so rename %s1 to %[1]s0, and so on", columns[k])
	} else if nearest := suggest.Nearest(columns[k], known); nearest != "" {
		hint = fmt.Sprintf("did you mean %q?", nearest)
	}
	return fmt.Errorf("there is no column %q in %s; %s", columns[k], files, hint)
}

// soleSource returns the products or the agents if they have all that e reads, and it is not the price.
func (g *Grid) soleSource(e *formula.Expr) Source {
	columns := e.Columns()
	source := g.Source(columns[0])
	mixed := slices.ContainsFunc(columns, func(column string) bool { return g.Source(column) != source })
	if mixed || source == OfPairs || g.Price != "" && e.Uses(g.Price) {
		return Unknown
	}
	return source
}

func (g *Grid) readPart(e *formula.Expr) (p part, err error) {
	if g.comparesIDs(e) {
		p.source = OfPairs
		p.column, err = g.comparison(e)
		return p, err
	}
	p.source = g.Source(e.Columns()[0])
	switch p.source {
	case OfPairs:
		p.column, err = g.Column(e.Name())
	case OfAgents:
		p.values, err = e.Eval(g.Agents)
	default:
		p.values, err = e.Eval(g.Products)
		p.values, p.isPrice = pick(p.values, g.Order), g.soleSource(e) == Unknown
		if atZero, err := e.Compile(e.Columns()); err == nil { // otherwise it compares text, which the outside good lacks
			p.outside = atZero(make([]float64, len(e.Columns())))
		}
	}
	return p, err
}

// comparedColumns returns the product's and the agent's column if e is == or != between such.
func (g *Grid) comparedColumns(e *formula.Expr) (product, agent string) {
	if e.Kind() != formula.Operator || e.Name() != "==" && e.Name() != "!=" {
		return "", ""
	}
	for _, side := range e.Args() {
		switch source := g.Source(side.Name()); {
		case side.Kind() != formula.Column:
		case source == OfProducts:
			product = side.Name()
		case source == OfAgents:
			agent = side.Name()
		}
	}
	return product, agent
}

// comparesIDs reports whether e sets a product's text beside an agent's, as in region == home_region.
func (g *Grid) comparesIDs(e *formula.Expr) bool {
	product, agent := g.comparedColumns(e)
	if product == "" || agent == "" {
		return false
	}
	_, productErr := g.Products.Numbers(product)
	_, agentErr := g.Agents.Numbers(agent)
	return productErr != nil || agentErr != nil
}

func (g *Grid) comparison(e *formula.Expr) (Column, error) {
	product, agent := g.comparedColumns(e)
	products, err := g.Products.IDs(product)
	if err != nil {
		return nil, err
	}
	agents, err := g.Agents.IDs(agent)
	if err != nil {
		return nil, err
	}
	codeOf, equal := codesAmong(agents, products), e.Name() == "=="
	return func(dst []float64, t, j int) {
		own := products.Codes[g.Order[g.Offsets[t]+j]]
		for i, row := range g.AgentRows[t] {
			dst[i] = 0
			if (codeOf[agents.Codes[row]] == own) == equal {
				dst[i] = 1
			}
		}
	}, nil
}

// UsesPrice reports whether the function changes with the price.
func (f *Function) UsesPrice() bool {
	return slices.ContainsFunc(f.parts, func(p part) bool { return p.isPrice })
}

// VariesByAgent reports whether the function reads a column of the agents or the pairs.
func (f *Function) VariesByAgent() bool {
	return slices.ContainsFunc(f.parts, func(p part) bool { return p.source != OfProducts })
}

// Products writes the values, in market t, of a function that does not vary by agent.
func (f *Function) Products(dst []float64, t int, prices []float64, stack *formula.Stack) {
	f.program.Run(dst, func(dst []float64, k int) {
		if f.parts[k].isPrice {
			copy(dst, prices)
		} else {
			copy(dst, f.parts[k].values[f.grid.Offsets[t]:])
		}
	}, stack)
}

// Agents writes the values for product j of market t, which may be Outside. prices holds
// what each agent pays for it; nil means the table's price.
func (f *Function) Agents(dst []float64, t, j int, prices []float64, stack *formula.Stack) {
	f.program.Run(dst, func(dst []float64, k int) {
		switch p := &f.parts[k]; {
		case p.isPrice && prices != nil:
			copy(dst, prices)
		case p.source == OfAgents:
			for i, row := range f.grid.AgentRows[t] {
				dst[i] = p.values[row]
			}
		case j == Outside:
			fill(dst, p.outside)
		case p.source == OfPairs:
			p.column(dst, t, j)
		default:
			fill(dst, p.values[f.grid.Offsets[t]+j])
		}
	}, stack)
}

func fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// undefined words why the function has no value for a pair.
func (f *Function) undefined(name string, t, j, i int, remedy string) error {
	values := make([]float64, i+1)
	if f.grid.Agents != nil {
		values = make([]float64, len(f.grid.AgentRows[t]))
	}
	for k, p := range f.parts {
		if p.source != OfPairs {
			continue
		}
		p.column(values, t, j)
		if column := f.program.Parts[k].Name(); math.IsNaN(values[i]) {
			return fmt.Errorf("%s has no value for %s: %s; %s",
				column, f.grid.where(t, j, i), f.grid.whyMissing(column, t, j, i), remedy)
		}
	}
	return fmt.Errorf("%s is not a finite number for %s; correct the data, or change the expression",
		name, f.grid.where(t, j, i))
}
