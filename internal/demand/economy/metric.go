package economy

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Metric returns the matrix M for which √(p′Mp) is the root-mean-square change of
// utility, over products and agents, that a step p from the start causes. It frees
// the search and its stopping rule from the data's units.
func (e *Economy) Metric() kernel.Mat {
	n := len(e.Params)
	metric := kernel.Dense(n, n, make([]float64, n*n))
	gauge := market.NewGauge(&e.Model, e.Start())
	for t := range e.Markets {
		gauge.Add(metric, 1/float64(e.Rows()), &e.Markets[t])
	}
	for _, design := range []*Design{&e.Linear, &e.Cost} {
		for k, p := range design.Params {
			if column := design.Columns[k]; p >= 0 && column != nil {
				metric.Row(p)[p] = kernel.Dot(column, column) / float64(len(column))
			}
		}
	}
	e.addRhoMetric(metric)
	for p, param := range e.Params {
		if metric.Row(p)[p] == 0 && param.Kind > Rho {
			metric.Row(p)[p] = 1
		}
	}
	return metric
}

// addRhoMetric uses that ρ multiplies the log of the share within the nest.
func (e *Economy) addRhoMetric(metric kernel.Mat) {
	if e.NestIDs == nil {
		return
	}
	within := e.LogWithinShares()
	for t, m := range e.Markets {
		for _, nest := range m.Nests {
			run := e.Slice(within, t)[nest.First:nest.Last]
			metric.Row(nest.Param)[nest.Param] += kernel.Dot(run, run) / float64(e.Rows())
		}
	}
}

// LogWithinShares returns the log of each product's share of its nest.
func (e *Economy) LogWithinShares() []float64 {
	within := make([]float64, e.Rows())
	for t, m := range e.Markets {
		for _, nest := range m.Nests {
			shares := e.Observed[t].Shares[nest.First:nest.Last]
			total := kernel.Sum(shares)
			for j, share := range shares {
				within[e.Offsets[t]+nest.First+j] = math.Log(share / total)
			}
		}
	}
	return within
}
