package economy

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// HasOwnershipMatrix reports whether the profit weights are given product by product.
func (e *Economy) HasOwnershipMatrix() bool {
	return e.Spec.Ownership != nil && e.Spec.Ownership.Matrix != ""
}

// An ownershipMatrix is PyBLP's: in a product's row, column k holds the weight that its
// price puts on the profit of the market's kth product, in the file's order.
type ownershipMatrix struct {
	*Economy
	names   []string
	columns [][]float64
	places  []int
	largest float64
}

func (e *Economy) readOwnershipMatrix(firms []int32) error {
	m := &ownershipMatrix{Economy: e}
	if err := m.readColumns(); err != nil {
		return fmt.Errorf("[ownership] matrix: %w", err)
	}
	for t := range e.Markets {
		weights, err := m.inMarket(t)
		if err != nil {
			return fmt.Errorf("[ownership] matrix: %w", err)
		}
		e.Owners = append(e.Owners, market.NewOwnershipMatrix(firms[e.Offsets[t]:e.Offsets[t+1]], weights))
	}
	e.warnOfLargeWeight(m.largest)
	return nil
}

func (m *ownershipMatrix) readColumns() (err error) {
	products, pattern := m.Tables.Products, m.Spec.Ownership.Matrix
	if products.Has(pattern+"0") && !products.Has(pattern) {
		pattern += "*"
	}
	if m.names, err = products.Match(pattern); err != nil {
		return err
	}
	if m.places, _, err = m.Economy.places(); err != nil {
		return err
	}
	needed := slices.Max(m.places) + 1
	if len(m.names) < needed {
		return fmt.Errorf("%q matches %d columns of %s, but the largest market has %d products; give a column for each",
			pattern, len(m.names), products.Name(), needed)
	}
	for _, name := range m.names[:needed] {
		column, err := products.NumbersWithGaps(name)
		if err != nil {
			return err
		}
		m.columns = append(m.columns, column)
	}
	return nil
}

func (m *ownershipMatrix) inMarket(t int) (kernel.Mat, error) {
	rows, places := m.Order[m.Offsets[t]:m.Offsets[t+1]], m.places[m.Offsets[t]:m.Offsets[t+1]]
	weights := kernel.Dense(len(rows), len(rows), make([]float64, len(rows)*len(rows)))
	for j, row := range rows {
		for k, place := range places {
			weight := m.columns[place][row]
			switch {
			case math.IsNaN(weight):
				return weights, fmt.Errorf("%s, column %s is empty; give the weight on the profit of %s, or 0",
					m.Tables.Products.Where(row), m.names[place], m.describeProduct(t, k))
			case j == k && weight != 1:
				return weights, fmt.Errorf("%s, column %s is %g, but it is the product's weight on its own profit, and must be 1; "+
					"the columns follow the order of each market's rows, so build them again if the rows were sorted or removed",
					m.Tables.Products.Where(row), m.names[place], weight)
			}
			weights.Row(j)[k], m.largest = weight, max(m.largest, weight)
		}
	}
	return weights, nil
}
