package instruments

import (
	"errors"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"
)

// sums builds Berry, Levinsohn and Pakes's instruments: a characteristic summed
// over the firm's other products in the market, and over its rivals' products.
func (r *resolver) sums(q request) ([]Column, error) {
	if r.Firm == nil {
		return nil, fmt.Errorf("%s tells a firm's products from its rivals', and the data have no firm column; "+
			`name one with [columns] firm = "..."`, q.name)
	}
	characteristics, err := r.arguments(q)
	if err != nil {
		return nil, err
	}
	markets := r.markets(q.by)
	firms := markets.split(r.Firm)
	var own, rival []Column
	for _, x := range characteristics {
		inFirm, inMarket := firms.totals(x.Values), markets.totals(x.Values)
		floats.Sub(inMarket, inFirm)
		floats.Sub(inFirm, x.Values)
		if q.name != "rival_sum" {
			own = append(own, Column{Name: q.columnName("own_sum", x.Name), Values: inFirm})
		}
		if q.name != "own_sum" {
			rival = append(rival, Column{Name: q.columnName("rival_sum", x.Name), Values: inMarket})
		}
	}
	return append(own, rival...), nil
}

// nestCount counts the products in a product's nest and market, itself included.
func (r *resolver) nestCount(q request) ([]Column, error) {
	nests, err := r.codesOf(q.args)
	if err != nil {
		return nil, err
	}
	if len(nests) == 0 {
		if r.Nest == nil {
			return nil, errors.New("the model has no nests; name the column to count within, as in nest_count(segment)")
		}
		nests = [][]int32{r.Nest}
	}
	groups, counts := r.markets(nests), make([]float64, r.Table.Rows())
	for row := range counts {
		counts[row] = float64(groups.size(row))
	}
	names := make([]string, len(q.args))
	for i, arg := range q.args {
		names[i] = arg.String()
	}
	return []Column{{Name: "nest_count(" + strings.Join(names, ",") + ")", Values: counts}}, nil
}

// hausman averages over the same product's rows in other markets.
func (r *resolver) hausman(q request) ([]Column, error) {
	if r.Product == nil {
		return nil, errors.New("hausman follows a product across markets, and the data have no product column; " +
			`name one with [columns] product = "..."`)
	}
	columns, err := r.arguments(q)
	if err != nil {
		return nil, err
	}
	everywhere := groupBy(r.Table.Rows(), r.Product).split(q.by...)
	here := everywhere.split(r.Market)
	if len(here.sizes) == len(everywhere.sizes) {
		return nil, errors.New("no product appears in a second market; " +
			"check that product ids are the same across markets, and that each by= group holds several markets")
	}
	for i, x := range columns {
		means, alone := meansElsewhere(x.Values, everywhere, here)
		columns[i] = Column{Name: q.columnName("hausman", x.Name), Values: means}
		if len(alone) > 0 {
			r.note("%s: the product is in no other market in %d of %d rows (the first is %s); "+
				"they get the instrument's mean over the other rows",
				columns[i].Name, len(alone), len(means), r.Table.Where(alone[0]))
		}
	}
	return columns, nil
}

// meansElsewhere gives the overall mean to rows with nowhere else: their own price
// would be endogenous, and 0 would be an outlier that weakens the instrument.
func meansElsewhere(x []float64, everywhere, here grouping) (means []float64, alone []int) {
	means = everywhere.totals(x)
	floats.Sub(means, here.totals(x))
	sum := 0.0
	for row := range means {
		if others := everywhere.size(row) - here.size(row); others > 0 {
			means[row] /= float64(others)
			sum += means[row]
		} else {
			alone = append(alone, row)
		}
	}
	for _, row := range alone {
		means[row] = sum / float64(len(means)-len(alone))
	}
	return means, alone
}
