package economy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// The columns of a file of choices, and its word for the outside good.
const (
	choiceColumn = "choice"
	SecondColumn = "second_choice"
	SetColumn    = "considered"
	outsideLabel = "outside"
)

// A choice is an arranged row, or one of these.
const (
	Outside    = -1
	Unanswered = -2
)

// Choices are the rows of a file of consumers or of respondents, matched with the markets and products.
type Choices struct {
	Table           *table.Table
	Markets         []int
	Firsts, Seconds []int   // Seconds is nil until it is read
	Sets            [][]int // the arranged rows that each looked at; likewise

	economy *Economy
}

// ReadChoices finds each row's market and first choice, in the file that a key names.
func (e *Economy) ReadChoices(key, path string) (c *Choices, err error) {
	c = &Choices{Table: e.Tables.Respondents[path], economy: e}
	switch {
	case c.Table == nil:
		return nil, fmt.Errorf("%s is %q, but no such table was given; pass it with the data, under that name", key, path)
	case c.Table.Rows() == 0:
		return nil, fmt.Errorf("%s has no rows; give it a row for each respondent", c.Table.Name())
	}
	if err := c.findMarkets(); err != nil {
		return nil, err
	}
	column := choiceColumn
	if !c.Table.Has(column) {
		column = e.Spec.Columns.Product
	}
	if column == "" || !c.Table.Has(column) {
		return nil, fmt.Errorf("%s has no column of the chosen products' ids; name it %s", c.Table.Name(), choiceColumn)
	}
	c.Firsts, err = e.findChoices(c.Table, column, c.Markets)
	return c, err
}

func (c *Choices) findMarkets() error {
	e, column := c.economy, c.economy.Spec.Columns.Market
	if !c.Table.Has(column) {
		return fmt.Errorf("%s has no column %s; add each respondent's market", c.Table.Name(), column)
	}
	ids, err := c.Table.IDs(column)
	if err != nil {
		return err
	}
	for row, code := range ids.Codes {
		t, ok := e.MarketIDs.Find(ids.Labels[code])
		if !ok {
			return fmt.Errorf("%s: %s has no market %s; correct the id, or remove the row",
				c.Table.Where(row), e.Tables.Products.Name(), ids.Labels[code])
		}
		c.Markets = append(c.Markets, t)
	}
	return nil
}

// productIDs returns the products' ids, which are their row numbers if they have no column.
func (e *Economy) productIDs() *table.IDs {
	if e.ProductIDs != nil {
		return e.ProductIDs
	}
	ids := &table.IDs{}
	for row := range e.Rows() {
		ids.Codes, ids.Labels = append(ids.Codes, int32(row)), append(ids.Labels, e.ProductLabel(row))
	}
	return ids
}

// rowsByID maps the codes of a market and of a product to the arranged row.
func (e *Economy) rowsByID(products *table.IDs) map[[2]int]int {
	arranged := make(map[[2]int]int, e.Rows())
	for n, row := range e.Order {
		arranged[[2]int{int(e.MarketIDs.Codes[row]), int(products.Codes[row])}] = n
	}
	return arranged
}

// findChoices reads a column of product ids, given the market of each row.
func (e *Economy) findChoices(rows *table.Table, column string, markets []int) ([]int, error) {
	chosen, err := rows.IDs(column)
	if err != nil {
		return nil, err
	}
	products := e.productIDs()
	arranged := e.rowsByID(products)
	choices := make([]int, len(markets))
	for row, t := range markets {
		label := chosen.Labels[chosen.Codes[row]]
		code, isProduct := products.Find(label)
		n, onSale := arranged[[2]int{t, code}]
		switch {
		case isProduct && onSale:
			choices[row] = n
		case !isProduct && (strings.EqualFold(label, outsideLabel) || label == "0" || label == "0.0"):
			choices[row] = Outside
		default:
			return nil, fmt.Errorf("%s: %s is %s, but market %s has no such product in %s; correct it, or write %s for "+
				"the outside good", rows.Where(row), column, label, e.MarketIDs.Labels[t], e.Tables.Products.Name(), outsideLabel)
		}
	}
	return choices, nil
}

// ReadSeconds reads the second choices, which may be left empty. user names what needs them.
func (c *Choices) ReadSeconds(user string) error {
	if !c.Table.Has(SecondColumn) {
		return fmt.Errorf("%s has no column %s, which %s needs; add it", c.Table.Name(), SecondColumn, user)
	}
	missing, err := c.Table.Missing(SecondColumn)
	if err != nil {
		return err
	}
	var rows, markets []int
	for row, t := range c.Markets {
		if !missing[row] {
			rows, markets = append(rows, row), append(markets, t)
		}
	}
	answers, err := c.economy.findChoices(c.Table.Keep(rows), SecondColumn, markets)
	if err != nil {
		return err
	}
	c.Seconds = slices.Repeat([]int{Unanswered}, len(c.Markets))
	for k, row := range rows {
		if answers[k] == c.Firsts[row] {
			return fmt.Errorf("%s: %s is the same as the first choice; give what would be chosen without that one",
				c.Table.Where(row), SecondColumn)
		}
		c.Seconds[row] = answers[k]
	}
	return nil
}

// ReadSets reads the lists of the products that were looked at, unless it has already. user names what needs them.
func (c *Choices) ReadSets(user string) error {
	if c.Sets != nil {
		return nil
	}
	if !c.Table.Has(SetColumn) {
		return fmt.Errorf("%s has no column %s, which %s needs; list in it the ids of the products looked at, "+
			"separated by ; or |", c.Table.Name(), SetColumn, user)
	}
	missing, err := c.Table.Missing(SetColumn)
	if err != nil {
		return err
	}
	rows := slices.DeleteFunc(upTo(len(missing)), func(row int) bool { return missing[row] })
	lists, err := c.Table.Keep(rows).IDs(SetColumn)
	if err != nil {
		return err
	}
	products := c.economy.productIDs()
	arranged := c.economy.rowsByID(products)
	c.Sets = make([][]int, len(missing))
	for k, row := range rows {
		if err := c.readSet(row, lists.Labels[lists.Codes[k]], products, arranged); err != nil {
			return fmt.Errorf("%s, column %s: %w", c.Table.Where(row), SetColumn, err)
		}
	}
	for row, first := range c.Firsts {
		if first != Outside && !slices.Contains(c.Sets[row], first) {
			return fmt.Errorf("%s: %s lacks the chosen product, which must have been looked at; add it",
				c.Table.Where(row), SetColumn)
		}
	}
	return nil
}

func (c *Choices) readSet(row int, list string, products *table.IDs, arranged map[[2]int]int) error {
	for label := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ';' || r == '|' }) {
		code, isProduct := products.Find(strings.TrimSpace(label))
		n, onSale := arranged[[2]int{c.Markets[row], code}]
		switch {
		case !isProduct || !onSale:
			return fmt.Errorf("market %s has no product %s; list only its products' ids, separated by ; or |",
				c.economy.MarketIDs.Labels[c.Markets[row]], label)
		case slices.Contains(c.Sets[row], n):
			return fmt.Errorf("%s is listed twice; keep one", label)
		}
		c.Sets[row] = append(c.Sets[row], n)
	}
	return nil
}
