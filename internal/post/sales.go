package post

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// unitsSold returns the units of a product that are sold per unit of market size.
func (f *Fit) unitsSold(share, price float64) float64 { return f.Economy.Units(share, price) }

// sales are a market's units, and how they respond to prices.
type sales struct {
	prices    []float64 // nil if utility has none; responses are then to mean utility
	units     []float64
	responses kernel.Mat // row j is ∂units/∂pⱼ
}

// salesIn describes market t at the observed prices, to which w is set.
func (f *Fit) salesIn(t int, w *workspace) sales {
	s := sales{responses: w.state.AllResponses(w.slope)}
	if f.lacksPrice() == nil {
		s.prices = f.Economy.Slice(f.Prices, t)
	}
	for j, share := range w.state.Shares {
		s.units = append(s.units, f.unitsSold(share, valueAt(s.prices, j)))
	}
	return s
}

// flows returns the matrix whose row f holds the change in each firm's units when all of firm f's prices
// rise by the same percentage. firms numbers each product's, from 0 up to count.
func (s sales) flows(firms []int, count int) kernel.Mat {
	flows := kernel.Dense(count, count, make([]float64, count*count))
	for j, firm := range firms {
		rise := -1.0 // without a price, mean utility falls
		if s.prices != nil {
			rise = s.prices[j]
		}
		for k, response := range s.responses.Row(j) {
			flows.Row(firm)[firms[k]] += rise * response
		}
	}
	return flows
}

// firmsIn returns the ids' codes of the firms in market t, in the order of their labels, and the place
// in that list of each product's.
func (f *Fit) firmsIn(t int) (codes []int32, places []int) {
	e := f.Economy
	rows := e.Order[e.Offsets[t]:e.Offsets[t+1]]
	for _, row := range rows {
		if code := e.FirmIDs.Codes[row]; !slices.Contains(codes, code) {
			codes = append(codes, code)
		}
	}
	slices.SortFunc(codes, func(a, b int32) int { return compareLabels(e.FirmIDs.Labels[a], e.FirmIDs.Labels[b]) })
	for _, row := range rows {
		places = append(places, slices.Index(codes, e.FirmIDs.Codes[row]))
	}
	return codes, places
}

// firmDiversion is the matrix of that name, in the order of firmsIn.
func (f *Fit) firmDiversion(t int, w *workspace) kernel.Mat {
	codes, places := f.firmsIn(t)
	m := f.salesIn(t, w).flows(places, len(codes))
	for firm := range m.Rows {
		row := m.Row(firm)
		lost, leaving := -row[firm], -kernel.Sum(row)
		kernel.Scale(row, 1/lost, row)
		row[firm] = leaving / lost
	}
	return m
}

// aggregateElasticity is that of a market's units to a rise of all its prices by one percentage. Each
// product's own elasticity loses it units, of which its diversion to the outside good leaves the market.
func aggregateElasticity(units, elasticities, diversion []float64) float64 {
	leaving := 0.0
	for j, sold := range units {
		leaving += sold * elasticities[j] * diversion[j]
	}
	return leaving / kernel.Sum(units)
}
