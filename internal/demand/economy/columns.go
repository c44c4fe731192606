package economy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// resolveColumns names the column of each role; an optional role that the data lack stays empty.
func (e *Economy) resolveColumns() error {
	model, products := e.Spec, e.Tables.Products
	if products == nil || products.Rows() == 0 {
		return errors.New("the product data have no rows")
	}
	c := &model.Columns
	setPrices := model.Supply != nil || model.Ownership != nil || e.Needs.Firms
	shareUse := "the market shares (or give quantity and market_size)"
	if c.Quantity != "" {
		shareUse = ""
	}
	err := cmp.Or(
		resolveRole(products, &c.Market, "market", "market_ids", "the markets"),
		resolveRole(products, &c.Product, "product", "product_ids", ""),
		resolveRole(products, &c.Firm, "firm", "firm_ids", neededIf(setPrices, "the firms that set prices")),
		resolveRole(products, &c.Price, "price", "prices", neededIf(model.Supply != nil || e.Needs.PinsPrice, "the prices")),
		resolveRole(products, &c.Cluster, "cluster", "clustering_ids", neededIf(model.Clustered(), "the clusters that [gmm] asks for")),
		resolveRole(products, &c.Share, "share", neededIf(c.Quantity == "", "shares"), shareUse),
		resolveRole(products, &c.Quantity, "quantity", "", ""),
		resolveRole(products, &c.MarketSize, "market_size", "", ""),
		resolveRole(products, &c.Time, "time", "", ""))
	for _, name := range c.Panel {
		err = cmp.Or(err, requireColumn(products, name, "[columns] panel"))
	}
	if err == nil && e.Tables.Agents != nil {
		err = resolveRole(e.Tables.Agents, &c.Weight, "weight", "weights", "")
	}
	if err == nil && e.Tables.Pairs != nil {
		err = e.resolvePairKeys()
	}
	return cmp.Or(err, e.resolveLists())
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
		if like := suggest.Nearest(standard, t.Columns()); strings.HasPrefix(strings.ToLower(like), key[:1]) { // not city_ids for firm_ids
			example = like
		}
		return fmt.Errorf("%s has no %s column (%s) for %s; name it under [columns], as in %s = %q",
			t.Name(), key, standard, use, key, example)
	}
	return nil
}

func requireColumn(t *table.Table, name, key string) error {
	if t.Has(name) {
		return nil
	}
	return fmt.Errorf("%s names %q, but %s has no such column; %s", key, name, t.Name(), choices(name, t.Columns()))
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

// derivedShares names the column that is added where the data give quantities.
const derivedShares = "shares"

// resolveLists fills in the default endogenous columns and instruments.
func (e *Economy) resolveLists() error {
	c, demand := e.Spec.Columns, &e.Spec.Demand
	err := e.resolveSide("demand", &demand.Endogenous, &demand.Instruments, c.Price)
	if e.Spec.Supply == nil {
		return err
	}
	supply := *e.Spec.Supply
	e.Spec.Supply = &supply
	return cmp.Or(err, e.resolveSide("supply", &supply.Endogenous, &supply.Instruments, c.Price, cmp.Or(c.Share, derivedShares), c.Quantity))
}

func (e *Economy) resolveSide(side string, endogenous, instruments *[]string, standard ...string) error {
	if *endogenous == nil {
		*endogenous = slices.DeleteFunc(standard, func(name string) bool { return name == "" })
		if e.Spec.Columns.Price == "" {
			e.warnOfUnnamedPrice(side)
		}
	}
	for _, name := range *endogenous {
		derived := name == derivedShares && e.Spec.Columns.Quantity != ""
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
