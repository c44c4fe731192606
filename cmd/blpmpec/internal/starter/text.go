package starter

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/blpmpec/blpmpec/internal/num/absorb"
	"github.com/blpmpec/blpmpec/internal/render/summary"
)

// width is where comments and lists are folded.
const width = 88

// A page is a model file in the writing.
type page struct{ strings.Builder }

func (w *page) section(name string) { w.WriteString("\n[" + name + "]\n") }

func (w *page) set(key, value string) { w.WriteString(key + " = " + value + "\n") }

// setText sets a key unless its text is empty.
func (w *page) setText(key, text string) {
	if text != "" {
		w.set(key, quote(text))
	}
}

// suggest writes a setting that is commented out.
func (w *page) suggest(key, value string) { w.set("# "+key, strings.ReplaceAll(value, "\n", "\n# ")) }

// alternative writes a setting that would replace one of the model's, indented to tell it from a next step.
func (w *page) alternative(key, value string) { w.suggest("  "+key, value) }

func (w *page) comment(text string) { w.fold("#", "#", text) }

func (w *page) fold(lead, indent, text string) {
	line := lead
	for word := range strings.FieldsSeq(text) {
		if len(line) > len(indent) && len(line)+1+len(word) > width {
			w.WriteString(line + "\n")
			line = indent
		}
		line += " " + summary.Printable(word)
	}
	w.WriteString(line + "\n")
}

// quote writes a TOML string. Go's own quoting has escapes that TOML lacks.
func quote(text string) string {
	var quoted strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			quoted.WriteString(`\` + string(r))
		case unicode.IsControl(r):
			fmt.Fprintf(&quoted, `\u%04X`, r)
		default:
			quoted.WriteRune(r)
		}
	}
	return `"` + quoted.String() + `"`
}

func list(entries ...string) string {
	quoted := make([]string, len(entries))
	for k, entry := range entries {
		quoted[k] = quote(entry)
	}
	if line := strings.Join(quoted, ", "); len(line) < width-len("instruments = []") {
		return "[" + line + "]"
	}
	return "[\n  " + strings.Join(quoted, ",\n  ") + ",\n]"
}

// sum writes a formula. Columns that are nil are skipped.
func sum(intercept string, columns ...*column) string {
	terms := termsOf(only(columns, func(c *column) bool { return c != nil }))
	return quote(strings.Join(slices.Insert(terms, 0, intercept), " + "))
}

// setting writes a column as the value of its role's key.
func (c *column) setting() string {
	if c.parts != nil {
		return list(namesOf(c.parts)...)
	}
	if _, err := strconv.ParseFloat(c.formula, 64); err == nil {
		return c.formula
	}
	return quote(cmp.Or(c.formula, c.name))
}

type role struct {
	key    string
	column *column
}

// assigned lists the roles that have a column, by their keys under [columns].
func (g *guess) assigned() []role {
	return slices.DeleteFunc([]role{
		{"market", g.market}, {"product", g.product}, {"firm", g.firm}, {"share", g.share},
		{"quantity", g.quantity}, {"market_size", g.size}, {"price", g.price}, {"cluster", g.cluster},
	}, func(r role) bool { return r.column == nil || r.column.name+r.column.formula == "" })
}

func (g *guess) roles() string {
	var pairs []string
	for _, r := range g.assigned() {
		pairs = append(pairs, r.key+" = "+cmp.Or(r.column.formula, r.column.name))
	}
	return strings.Join(pairs, ", ")
}

// summary says in words what the settings of the file say.
func (p *plan) summary() []string {
	lines := []string{"Guessed " + p.roles() + "."}
	if len(p.linear) > 0 {
		lines = append(lines, "Taken for exogenous characteristics: "+summary.Compact(namesOf(p.linear))+".")
	}
	if len(p.excluded) > 0 {
		lines = append(lines, "Taken for instruments, which must move price but not demand: "+summary.Compact(p.excluded)+".")
	}
	return lines
}

// text returns the plan as a model file.
func (p *plan) text() string {
	w := &page{}
	w.comment("A first model, from `blpmpec init`. The roles of the columns are guesses: check them.")
	w.comment("Estimate it with `blpmpec solve FILE`. For a next step, remove the # from its lines.")
	if notes := slices.Concat(p.notes, p.remarks); len(notes) > 0 {
		w.comment("")
		for _, note := range notes {
			w.fold("# -", "#  ", note)
		}
	}
	p.writeData(w)
	w.section("columns")
	for _, r := range p.assigned() {
		w.set(r.key, r.column.setting())
	}
	if p.tastes.weight != nil {
		w.setText("weight", p.tastes.weight.name)
	}
	p.writeDemand(w)
	p.writeTastes(w)
	p.writeSupply(w)
	p.writeCalibration(w)
	return w.String()
}

func (p *plan) writeData(w *page) {
	w.section("data")
	w.comment("Paths are relative to this file.")
	w.setText("products", p.data.Products)
	if p.tastes.random != nil {
		w.setText("agents", p.data.Agents)
	} else {
		w.suggest("agents", quote(cmp.Or(p.data.Agents, "agents.csv")))
	}
	w.setText("sheet", p.data.Sheet)
	w.setText("decimal", p.data.Decimal)
	w.setText("encoding", p.data.Encoding)
	if p.data.DropMissing {
		w.set("drop_missing", "true")
	}
	if p.data.DropZeroShares {
		w.set("drop_zero_shares", "true")
	}
}

func (p *plan) writeDemand(w *page) {
	w.section("demand")
	terms := append([]*column{p.price}, p.linear...)
	if p.absorbs {
		w.comment("Mean utility, with fixed effects. A product's holds all that is lasting in its appeal.")
		w.set("linear", sum("0", terms...))
		w.set("absorb", list(namesOf(p.absorbed())...))
	} else {
		w.comment("Mean utility. Formulas read as in R: log(x), a:b, C(category), I(a/b).")
		w.set("linear", sum("1", terms...))
	}
	if !p.absorbs && p.recurs() {
		w.comment("Better, with instruments that vary within a product: a fixed effect for each, " +
			"in place of the terms that do not.")
		w.alternative("absorb", list(p.product.name))
	}
	if p.strategy == knownMargins {
		return
	}
	if p.strategy == exogenousPrice {
		w.comment("With no instruments, every term has to count as exogenous.")
		w.set("endogenous", list())
	} else {
		w.comment("Excluded instruments: they must move price, and be unrelated to unobserved quality.")
	}
	w.set("instruments", list(p.excluded...))
	if entry := p.hausman(); entry != "" && p.strategy != pricesElsewhere {
		advice := "With a fixed effect for each product, its prices in other markets can serve (Hausman), " +
			"if they share its costs and not its demand shocks."
		if p.strategy == exogenousPrice {
			advice += " Remove endogenous to try them."
		}
		w.comment(advice)
		w.alternative("instruments", list(append(slices.Clone(p.excluded), entry)...))
	}
}

func (p *plan) writeTastes(w *page) {
	if p.nest != nil {
		w.WriteString("\n")
		needs := "one more instrument, such as nest_count()"
		if p.strategy == knownMargins {
			needs = "the margins of two firms"
		}
		w.comment("Next: a nested logit. It needs " + needs + ".")
		w.suggest("nest", quote(p.nest.name))
	}
	w.WriteString("\n")
	random := cmp.Or(p.price, p.tastes.random, first(p.characteristics), &column{name: "1", term: "1"})
	if p.tastes.random != nil {
		w.comment("Tastes that vary over the agents. Each term added needs one more instrument.")
		w.set("random", sum("0", random))
	} else {
		w.comment("Next: random coefficients, which make similar products closer substitutes. " +
			"Each needs one more instrument.")
		w.suggest("random", sum("0", random))
	}
	p.writeLognormal(w)
	if demographic := p.tastes.demographic; demographic != nil {
		w.set("demographics", sum("0", demographic))
		w.section("parameters")
		w.comment("How demographics shift tastes. The pi that are listed get estimated, from these starts.")
		w.set(quote("pi["+random.name+","+demographic.name+"]"), "0")
		return
	}
	w.WriteString("\n")
	w.comment("Next: with agents under [data], let a column of theirs shift those tastes.")
	w.suggest("demographics", quote("0 + income"))
	w.WriteString("# [parameters]\n")
	w.suggest(quote("pi["+random.name+",income]"), "0")
}

// writeLognormal offers a taste for price that has one sign.
func (p *plan) writeLognormal(w *page) {
	if p.price == nil {
		return
	}
	negated, intercept := &column{term: "I(-" + p.price.term + ")"}, "1"
	if p.absorbs {
		intercept = "0"
	}
	advice := "A normal taste has some consumers like high prices. For a lognormal one, which has none, use instead"
	if p.tastes.demographic != nil {
		advice += " (with " + negated.term + " in the name of its pi)"
	}
	w.comment(advice + ":")
	w.alternative("linear", sum(intercept, p.linear...))
	w.alternative("random", sum("0", negated))
	w.alternative("lognormal", list(negated.term))
}

func (p *plan) writeSupply(w *page) {
	w.WriteString("\n")
	w.comment("Next: marginal costs, estimated along with demand from firms' pricing.")
	if p.firm == nil || p.price == nil {
		w.comment("That needs both firm and price under [columns].")
	}
	w.WriteString("# [supply]\n")
	terms := slices.Concat(p.linear[:min(3, len(p.linear))], p.shifters)
	w.suggest("linear", sum("1", terms...))
	if len(p.supplyInstruments) > 0 {
		// Only fixed effects can fail.
		redundant, _ := redundantAmong(slices.Concat(terms, p.supplyInstruments), absorb.New(nil))
		useful := only(p.supplyInstruments, func(c *column) bool { return !slices.Contains(redundant, c) })
		w.suggest("instruments", list(p.entriesFor(useful)...))
	}
}

func (p *plan) writeCalibration(w *page) {
	switch {
	case p.strategy == knownMargins:
		w.section("calibration")
		w.comment("Known values of (price - marginal cost)/price. An empty cell is an unknown one.")
		w.setText("margins", p.margins.name)
	case p.margins != nil:
		w.WriteString("\n")
		w.comment("Next: make the model's margins agree with those that are known.")
		w.WriteString("# [calibration]\n")
		w.suggest("margins", quote(p.margins.name))
	}
}
