package economy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// The standard names of the columns that the economy may compute.
const (
	StandardMarket = "market_ids"
	standardPrice  = "prices"
	derivedShares  = "shares"
)

// resolveColumns names the column of each role; an optional role that the data lack stays empty.
func (e *Economy) resolveColumns() error {
	if products := e.Tables.Products; products == nil || products.Rows() == 0 {
		return errors.New("the product data have no rows")
	}
	for _, stage := range []func() error{
		e.resolveMarket, e.resolveRoles, e.resolveClusters, e.resolveOtherFiles, e.resolveLists,
	} {
		if err := stage(); err != nil {
			return err
		}
	}
	return nil
}

// resolveMarket also lets a market's other parts be the panel, if one part is the time.
func (e *Economy) resolveMarket() error {
	c, products := &e.Spec.Columns, e.Tables.Products
	if parts := e.Factors(c.Market); len(parts) > 1 {
		c.MarketParts = parts
	}
	if e.isOneMarket() {
		c.Market, e.File = StandardMarket, products.Clone()
		e.Tables.Products = e.File
		return e.File.AddText(c.Market, slices.Repeat([]string{"1"}, products.Rows()))
	}
	if c.MarketParts == nil {
		return resolveRole(products, &c.Market, "market", StandardMarket, "the markets")
	}
	if c.Panel == nil && c.IsMarket(c.Time) {
		isTime := func(name string) bool { return strings.EqualFold(name, c.Time) }
		c.Panel = slices.DeleteFunc(slices.Clone(c.MarketParts), isTime)
	}
	return requireColumns(products, c.MarketParts, "[columns] market")
}

// isOneMarket asks for products' ids, since their repeats are what would give away a file of several markets.
func (e *Economy) isOneMarket() bool {
	c, products := e.Spec.Columns, e.Tables.Products
	unnamed := c.MarketParts == nil && cmp.Or(c.Market, StandardMarket) == StandardMarket
	return e.Needs.OneMarket && unnamed && !products.Has(StandardMarket) && products.Has(cmp.Or(c.Product, "product_ids"))
}

func (e *Economy) resolveRoles() error {
	model, c, products := e.Spec, &e.Spec.Columns, e.Tables.Products
	needsFirms := model.Supply != nil || model.Ownership != nil || e.Needs.Firms
	needsPrices := model.Supply != nil || e.Needs.PinsPrice
	needsShares := c.Quantity == ""
	price := cmp.Or(c.PriceFormula, c.Price)
	for _, role := range []struct {
		resolve            func(t *table.Table, name *string, key, standard, use string) error
		name               *string
		key, standard, use string
	}{
		{resolveRole, &c.Product, "product", "product_ids", ""},
		{resolveRole, &c.Firm, "firm", "firm_ids", neededIf(needsFirms, "the firms that set prices")},
		{resolveAmount, &price, "price", standardPrice, neededIf(needsPrices, "the prices")},
		{resolveRole, &c.Share, "share", neededIf(needsShares, derivedShares),
			neededIf(needsShares && e.readsSales(), "the market shares (or give quantity and market_size)")},
		{resolveRole, &c.Quantity, "quantity", "", ""},
		{resolveAmount, &c.MarketSize, "market_size", "", ""},
		{resolveRole, &c.Time, "time", "", ""},
	} {
		if err := role.resolve(products, role.name, role.key, role.standard, role.use); err != nil {
			return err
		}
	}
	c.Price, c.PriceFormula = price, ""
	if expression(products, price) != nil {
		c.Price, c.PriceFormula = spelling(products, standardPrice), price
	}
	return requireColumns(products, c.Panel, "[columns] panel")
}

// spelling returns a column's name as the table has it, if it does.
func spelling(t *table.Table, name string) string {
	if found, err := t.Match(name); err == nil {
		return found[0]
	}
	return name
}

// resolveAmount is resolveRole for a role that may be an expression.
func resolveAmount(t *table.Table, text *string, key, standard, use string) error {
	if expr := expression(t, *text); expr != nil {
		return requireColumns(t, expr.Columns(), "[columns] "+key)
	}
	if _, err := formula.ParseExpr(*text); err != nil && !t.Has(*text) && strings.ContainsAny(*text, "+*/") {
		return fmt.Errorf("[columns] %s is neither a column of %s nor an expression: %w", key, t.Name(), err)
	}
	return resolveRole(t, text, key, standard, use)
}

func (e *Economy) resolveClusters() error {
	c, products := &e.Spec.Columns, e.Tables.Products
	if c.Cluster != nil {
		return requireColumns(products, e.Factors(c.Cluster...), "[columns] cluster")
	}
	name, use := "", neededIf(e.Spec.Clustered(), "the clusters that [gmm] asks for")
	err := resolveRole(products, &name, "cluster", "clustering_ids", use)
	if name != "" {
		c.Cluster = []string{name}
	}
	return err
}

func (e *Economy) resolveOtherFiles() error {
	if agents := e.Tables.Agents; agents != nil {
		if err := resolveRole(agents, &e.Spec.Columns.Weight, "weight", "weights", ""); err != nil {
			return err
		}
	}
	if e.Tables.Pairs == nil {
		return nil
	}
	return e.resolvePairKeys()
}

// resolvePairKeys finds the ids by which the file of pairs names agents and products.
func (e *Economy) resolvePairKeys() error {
	c, t := &e.Spec.Columns, e.Tables
	if t.Agents == nil {
		return fmt.Errorf("%s has a row for each agent and product, but there are no agents; set agents under [data]",
			t.Pairs.Name())
	}
	for _, file := range []*table.Table{t.Agents, t.Pairs} {
		if err := resolveRole(file, &c.Agent, "agent", "agent_ids", "the ids that [data] pairs needs"); err != nil {
			return err
		}
	}
	for _, file := range []*table.Table{t.Products, t.Pairs} {
		if err := resolveRole(file, &c.Product, "product", "product_ids", "the ids that [data] pairs needs"); err != nil {
			return err
		}
	}
	return nil
}

func neededIf(needed bool, text string) string {
	if needed {
		return text
	}
	return ""
}

// resolveRole checks a named column, or looks for the standard one. use says what
// a required column is for, and is empty for an optional one.
func resolveRole(t *table.Table, name *string, key, standard, use string) error {
	switch {
	case *name != "":
		return requireColumn(t, *name, "[columns] "+key)
	case standard != "" && t.Has(standard):
		*name = standard
	case use != "" && len(t.Columns()) == 1:
		return fmt.Errorf("%s has only one column; separate the columns with commas, semicolons or tabs", t.Name())
	case use != "":
		example := cmp.Or(suggest.Nearest(key, t.Columns()), "NAME")
		like := suggest.Nearest(standard, t.Columns())
		if strings.HasPrefix(strings.ToLower(like), key[:1]) { // not city_ids for firm_ids
			example = like
		}
		return fmt.Errorf("%s has no %s column (%s) for %s; name it under [columns], as in %s = %q",
			t.Name(), key, standard, use, key, example)
	}
	return nil
}

func requireColumns(t *table.Table, names []string, key string) error {
	for _, name := range names {
		if err := requireColumn(t, name, key); err != nil {
			return err
		}
	}
	return nil
}

func requireColumn(t *table.Table, name, key string) error {
	if t.Has(name) {
		return nil
	}
	remedy := choices(name, t.Columns())
	parts := strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune(", +", r) })
	takesList := strings.HasSuffix(key, " market") || strings.HasSuffix(key, " cluster")
	if takesList && len(parts) > 1 && !slices.ContainsFunc(parts, func(part string) bool { return !t.Has(part) }) {
		remedy = "write several as a list, " + quoted(parts)
	}
	return fmt.Errorf("%s names %q, but %s has no such column; %s", key, name, t.Name(), remedy)
}

// choices suggests the nearest known name, or lists the first few.
func choices(name string, known []string) string {
	if nearest := suggest.Nearest(name, known); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	if len(known) == 0 {
		return "there is none to choose from"
	}
	if len(known) > 12 {
		known = append(slices.Clone(known[:12]), "…")
	}
	return "choose from " + strings.Join(known, ", ")
}

// resolveLists fills in the default endogenous columns and instruments.
func (e *Economy) resolveLists() error {
	c, demand := e.Spec.Columns, &e.Spec.Demand
	err := e.resolveSide("demand", &demand.Endogenous, &demand.Instruments, c.Price)
	if err != nil || e.Spec.Supply == nil {
		return err
	}
	supply := *e.Spec.Supply
	e.Spec.Supply = &supply
	shares := cmp.Or(c.Share, derivedShares)
	return e.resolveSide("supply", &supply.Endogenous, &supply.Instruments, c.Price, shares, c.Quantity)
}

func (e *Economy) resolveSide(side string, endogenous, instruments *[]string, standard ...string) error {
	if *endogenous == nil {
		*endogenous = slices.DeleteFunc(standard, func(name string) bool { return name == "" })
		if e.Spec.Columns.Price == "" {
			e.warnOfUnnamedPrice(side)
		}
	}
	for _, name := range *endogenous {
		c := e.Spec.Columns
		derived := name == derivedShares && c.Quantity != "" || name == c.Price && c.PriceFormula != ""
		if err := requireColumn(e.Tables.Products, name, "["+side+"] endogenous"); err != nil && !derived {
			return err
		}
	}
	if *instruments == nil {
		*instruments = []string{}
		if _, err := e.Tables.Products.Match(side + "_instruments*"); err == nil {
			*instruments = []string{side + "_instruments*"}
		}
	}
	return nil
}

// warnOfUnnamedPrice guards against a price under another name passing as exogenous.
func (e *Economy) warnOfUnnamedPrice(side string) {
	e.warn("%s has no price column (prices), so every %s term counts as exogenous; name it with price under [columns], "+
		"or confirm with endogenous = [] under [%[2]s]", e.Tables.Products.Name(), side)
}
