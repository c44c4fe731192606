package economy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// This file computes what a raw file lacks: crossed ids, and columns that expressions give.
// A column that has the very name, colon or slash included, always comes first.

// gap is the code of a missing id.
const gap = -1

// idsWithGaps is Table.IDs with gap for each missing cell.
func idsWithGaps(t *table.Table, name string) (*table.IDs, error) {
	missing, err := t.Missing(name)
	if err != nil || !slices.Contains(missing, true) {
		return t.IDs(name)
	}
	rows := slices.DeleteFunc(upTo(len(missing)), func(row int) bool { return missing[row] })
	ids, err := t.Keep(rows).IDs(name)
	if err != nil {
		return nil, err
	}
	codes := slices.Repeat([]int32{gap}, len(missing))
	for k, row := range rows {
		codes[row] = ids.Codes[k]
	}
	return &table.IDs{Codes: codes, Labels: ids.Labels}, nil
}

func readEach(
	t *table.Table, names []string, read func(*table.Table, string) (*table.IDs, error),
) (columns []*table.IDs, err error) {
	columns = make([]*table.IDs, len(names))
	for k, name := range names {
		if columns[k], err = read(t, name); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// combine numbers the combinations of some columns' ids in order of first appearance, and
// returns the row in which each first appears. A row with a gap in any column has the code gap.
func combine(columns []*table.IDs) (codes []int32, firstRows []int) {
	codes = make([]int32, len(columns[0].Codes))
	for _, ids := range columns {
		known := map[[2]int32]int32{}
		firstRows = nil
		for row, code := range ids.Codes {
			if code == gap || codes[row] == gap {
				codes[row] = gap
				continue
			}
			pair := [2]int32{codes[row], code}
			combined, seen := known[pair]
			if !seen {
				combined = int32(len(firstRows))
				known[pair] = combined
				firstRows = append(firstRows, row)
			}
			codes[row] = combined
		}
	}
	return codes, firstRows
}

// Factors lists the columns in entries of absorb or cluster, each a column or several crossed.
func (e *Economy) Factors(entries ...string) []string {
	var columns []string
	for _, entry := range entries {
		switch c := e.Spec.Columns; {
		case entry == c.Market && c.MarketParts != nil:
			columns = append(columns, c.MarketParts...)
		case e.File.Has(entry):
			columns = append(columns, entry)
		default:
			for name := range strings.SplitSeq(entry, spec.Cross) {
				columns = append(columns, strings.Trim(name, " `"))
			}
		}
	}
	return columns
}

// Groups returns each arranged row's code among the combinations of some entries' ids, and their number.
func (e *Economy) Groups(entries ...string) (codes []int32, count int, err error) {
	columns, err := readEach(e.Tables.Products, e.Factors(entries...), (*table.Table).IDs)
	if err != nil {
		return nil, 0, err
	}
	if len(columns) == 1 {
		return Arranged(e, columns[0].Codes), len(columns[0].Labels), nil
	}
	codes, firstRows := combine(columns)
	return Arranged(e, codes), len(firstRows), nil
}

// expression returns what a role's text computes, or nil if it is a column or no more than a name.
func expression(t *table.Table, text string) *formula.Expr {
	expr, err := formula.ParseExpr(text)
	if t.Has(text) || err != nil || expr.Kind() == formula.Column && expr.Name() == text {
		return nil
	}
	return expr
}

// SourcesOf lists the columns of the file that the price or the market size reads.
func (e *Economy) SourcesOf(text string) []string {
	if expr := expression(e.File, text); expr != nil {
		return expr.Columns()
	}
	return []string{text}
}

// Numbers returns a column of the products or an expression of them, in the table's order.
func (e *Economy) Numbers(text string) ([]float64, error) {
	if expr := expression(e.Tables.Products, text); expr != nil {
		return expr.Eval(e.Tables.Products)
	}
	return e.Tables.Products.Numbers(text)
}

// computeColumns adds the market size and the price where they are expressions. It follows the
// dropping of rows, since revenue/units is undefined where nothing was sold.
func (e *Economy) computeColumns() error {
	c, read := e.Spec.Columns, e.Tables.Products
	for _, role := range []struct{ key, text, name string }{
		{"price", c.PriceFormula, c.Price}, {"market_size", c.MarketSize, c.MarketSize},
	} {
		expr := expression(read, role.text)
		if expr == nil {
			continue
		}
		values, err := expr.Eval(read)
		if err != nil {
			return fmt.Errorf("[columns] %s: %w%s", role.key, err, e.unsoldHint(expr))
		}
		e.Tables.Products = e.Tables.Products.Clone()
		if err := e.Tables.Products.AddNumbers(role.name, values); err != nil {
			return err
		}
	}
	return nil
}

func (e *Economy) unsoldHint(expr *formula.Expr) string {
	quantity := e.Spec.Columns.Quantity
	sold, err := e.Tables.Products.Numbers(quantity)
	if err != nil || !expr.Uses(quantity) || !slices.Contains(sold, 0) {
		return ""
	}
	return ", or set drop_zero_shares = true under [data] to drop the rows with no sales"
}
