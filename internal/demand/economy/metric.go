package economy

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Metric returns the matrix M for which √(p′Mp) is the root-mean-square change of
// utility, over products and agents, that a step p causes. It frees the search and its
// stopping rule from the data's units. A lognormal taste's depends on the point, and is taken
// at the automatic start: at a far one it would be off by powers of ten.
func (e *Economy) Metric() kernel.Mat {
	metric := e.tasteMetric(e.Defaults())
	for _, design := range []*Design{&e.Linear, &e.Cost} {
		for k, p := range design.Params {
			if column := design.Columns[k]; p >= 0 && column != nil {
				metric.Row(p)[p] = kernel.Dot(column, column) / float64(len(column))
			}
		}
	}
	e.addRhoMetric(metric)
	e.addSizeMetric(metric)
	e.addKappaMetric(metric)
	for p, param := range e.Params {
		if metric.Row(p)[p] == 0 && !param.Kind.MovesShares() {
			metric.Row(p)[p] = 1
		}
	}
	return metric
}

// tasteMetric returns the metric at theta, with only the taste parameters' entries.
func (e *Economy) tasteMetric(theta []float64) kernel.Mat {
	n := len(e.Params)
	metric := kernel.Dense(n, n, make([]float64, n*n))
	gauge := market.NewGauge(&e.Model, theta)
	for t := range e.Markets {
		gauge.Add(metric, 1/float64(e.Rows()), &e.Markets[t])
	}
	return metric
}

// TasteSpread returns the root mean square of μ, the part of utility that tastes make.
func (e *Economy) TasteSpread(theta []float64) float64 {
	// μ is linear in a normal taste's parameters, and a lognormal taste is its own derivative in its centre.
	weights, metric := make([]float64, len(theta)), e.tasteMetric(theta)
	for p, taste := range e.Model.Tastes {
		if e.IsLognormal(p) {
			weights[e.Centre(taste.Term)] = 1
		} else {
			weights[p] = theta[p]
		}
	}
	image := make([]float64, len(theta))
	kernel.MulVec(image, metric, weights)
	return math.Sqrt(max(0, kernel.Dot(weights, image)))
}
