package starter

import (
	"errors"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/num/absorb"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A strategy is a way to deal with the endogeneity of price, from best to worst.
type strategy int

const (
	givenInstruments strategy = iota
	pricesElsewhere
	knownMargins
	builtInstruments
	exogenousPrice
)

// A plan is one model of the guessed columns.
type plan struct {
	*guess
	strategy strategy
	absorbs  bool      // the product's fixed effect
	linear   []*column // besides the price
	excluded []string  // entries of instruments
	tastes   tastes
	remarks  []string
	slopesUp bool // in the trial
}

// plans lists the models to try, best first.
func (g *guess) plans() []plan {
	var plans []plan
	possible := map[strategy]bool{
		givenInstruments: g.price != nil && len(g.instruments) > 0,
		pricesElsewhere:  g.hausman() != "",
		knownMargins:     g.margins != nil,
		builtInstruments: g.price != nil,
		exogenousPrice:   true,
	}
	for s := givenInstruments; s <= exogenousPrice; s++ {
		if possible[s] && g.recurs() {
			plans = append(plans, plan{guess: g, strategy: s, absorbs: true})
		}
		if possible[s] && s != pricesElsewhere { // a product's lasting quality is in its prices everywhere
			plans = append(plans, plan{guess: g, strategy: s})
		}
	}
	return plans
}

// absorbed lists the columns with fixed effects. A logit's slopes do not depend on an
// assumed market size if each market has one.
func (p *plan) absorbed() []*column {
	const fewest = 3 // products a market
	switch markets := p.market.grouping(); {
	case !p.absorbs:
		return nil
	case p.assumesSize && fewest*markets.count <= len(markets.codes):
		return []*column{p.product, p.market}
	}
	return []*column{p.product}
}

func (p *plan) effects() *absorb.Effects {
	var groups [][]int32
	for _, c := range p.absorbed() {
		groups = append(groups, c.grouping().codes)
	}
	return absorb.New(groups)
}

// chooseTerms keeps the characteristics and instruments that add something.
func (p *plan) chooseTerms() error {
	candidates := slices.Clone(p.characteristics)
	if p.price != nil {
		candidates = slices.Insert(candidates, 0, p.price)
	}
	if p.strategy == givenInstruments {
		candidates = append(candidates, p.instruments...)
	}
	why := "as constant, or collinear with the others"
	if p.absorbs {
		why = "as absorbed by the fixed effects, or collinear with the others"
	}
	redundant, err := redundantAmong(candidates, p.effects())
	if err != nil {
		return err
	}
	useful := func(c *column) bool { return !slices.Contains(redundant, c) }
	p.linear, p.remarks = only(p.characteristics, useful), leftOut(namesOf(redundant), why)
	switch p.strategy {
	case givenInstruments:
		p.excluded = p.entriesFor(only(p.instruments, useful))
	case pricesElsewhere:
		together, err := p.pricesMoveTogether()
		if err != nil {
			return err
		}
		if !together {
			p.note("A product's prices do not move together across markets, so Hausman's instruments would be weak.")
			return errors.New("prices elsewhere are no instrument")
		}
		p.excluded = []string{p.hausman()}
		p.remarks = append(p.remarks, "No usable column is named like an instrument (z1, iv_*, cost_*), so a product's "+
			"prices in other markets stand in for its costs, as in Hausman's studies. That is valid only if "+
			"its demand shocks are local: a national advertising campaign would spoil it.")
	case knownMargins:
		p.remarks = append(p.remarks, "With no instrument, the price coefficient is calibrated: it is the one at which "+
			"firms would choose the margins in "+p.margins.name+".")
	case builtInstruments:
		p.excluded = p.builders()
		p.remarks = append(p.remarks, "No usable column is named like an instrument (z1, iv_*, cost_*), "+
			"so instruments are built from the other products in each market. "+
			"If the data have cost shifters, move them from linear to instruments.")
	case exogenousPrice:
		if p.price != nil {
			p.remarks = append(p.remarks, "PRICE IS TREATED AS EXOGENOUS: no instrument was found, "+
				"and none that works could be built. That usually biases its coefficient towards zero. "+
				"Add cost shifters to instruments, and remove endogenous = [].")
		}
	}
	return nil
}

// redundantAmong returns the columns that a constant, the effects and the columns before them explain.
func redundantAmong(columns []*column, effects *absorb.Effects) ([]*column, error) {
	if len(columns) == 0 {
		return nil, nil
	}
	matrix := gmm.Zeros(len(columns[0].numbers), 1+len(columns))
	for row := range matrix.Rows {
		matrix.Row(row)[0] = 1
	}
	for k, c := range columns {
		rest := slices.Clone(c.numbers)
		if err := effects.Remove(rest); err != nil {
			return nil, err
		}
		if kernel.MaxAbs(rest) > 1e-9*kernel.MaxAbs(c.numbers) { // or else only rounding is left
			for row, x := range rest {
				matrix.Row(row)[1+k] = x
			}
		}
	}
	var redundant []*column
	for _, dependency := range gmm.Dependencies(gmm.MeanSquare(matrix, 1)) {
		redundant = append(redundant, columns[dependency.Column-1])
	}
	return redundant, nil
}

// entriesFor lists columns as instruments, with a pattern for a numbered family that is there in full.
func (g *guess) entriesFor(columns []*column) []string {
	var entries []string
	names := namesOf(columns)
	for _, c := range columns {
		entry, pattern := c.name, strings.TrimRight(c.name, "0123456789")+"*"
		family, _ := c.table.Match(pattern) // no match leaves the name as it is
		stray := slices.ContainsFunc(family, func(name string) bool { return !slices.Contains(names, name) })
		if c.term == c.name && len(family) > 2 && !stray {
			entry = pattern
		}
		if !slices.Contains(entries, entry) {
			entries = append(entries, entry)
		}
	}
	return entries
}

// leading returns the first few characteristics that vary within markets.
func (g *guess) leading(count int) []*column {
	markets := g.market.grouping()
	var found []*column
	for _, c := range g.characteristics {
		if len(found) < count && markets.cross(c.grouping()).count > markets.count {
			found = append(found, c)
		}
	}
	return found
}

// builders returns BLP's sums or, without firms, Gandhi and Houde's distances.
func (g *guess) builders() []string {
	terms := termsOf(g.leading(4))
	switch {
	case g.firm != nil:
		return []string{"blp(" + strings.Join(slices.Insert(terms, 0, "1"), ", ") + ")"}
	case terms != nil:
		return []string{"quadratic(" + strings.Join(terms, ", ") + ")"}
	}
	return nil
}
