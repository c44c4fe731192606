// Package problems states demand estimation in the form that the solvers of
// packages mpec and nfp take, and simulates the built-in designs. To estimate a
// model, with its steps and standard errors, use package blpmpec instead.
package problems

import (
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/mpec"
)

// A Program is the first GMM step of a model, with its starting point.
//
// Its blocks are the markets, in order of first appearance, and a block's unknowns
// are the mean utilities δ = Xβ + ξ of its products. Those are in the table's order,
// but grouped by nest if there are nests, and by firm if there is a supply side.
// Linear coefficients are concentrated out wherever they can be.
type Program struct {
	Problem  mpec.Problem
	Names    []string // of the entries of θ
	Theta, Y []float64
	Anchor   []float64 // for the solvers' option of that name
}

// New checks a model, given as the text of a model file, against its data. The
// model's own paths are not read, and agents may be nil.
func New(modelText string, products, agents *Table) (*Program, error) {
	model, err := spec.Parse("the model", modelText)
	if err != nil {
		return nil, err
	}
	estimator, err := estimate.New(model,
		economy.Tables{Products: (*table.Table)(products), Agents: (*table.Table)(agents)}, estimate.Options{})
	if err != nil {
		return nil, err
	}
	p := &Program{}
	if p.Problem, p.Theta, p.Y, p.Anchor, err = estimator.FirstStep(); err != nil {
		return nil, err
	}
	for _, param := range estimator.Set.Params {
		p.Names = append(p.Names, param.Name)
	}
	return p, nil
}

// Settings size a simulated design. A zero size, or a nil Intercept, means the design's own.
type Settings struct {
	Markets   int
	Products  int      // per market
	Draws     int      // agents per market
	Intercept *float64 // the constant in mean utility
	Seed      uint64   // the command's default is 1
}

// A Sample is simulated data with the model that estimates it.
type Sample struct {
	Model            string // the text of a model file
	Products, Agents *Table // Agents may be nil
	Truth            map[string]float64
}

// Simulate draws a sample of a built-in design: "dfs", "brands", "oligopoly", "choice", "size",
// "consideration" or "sales". A Sample has no place for the file of choices that "consumers" needs.
func Simulate(design string, s Settings) (*Sample, error) {
	sample, err := designs.Simulate(result.Design{
		Name: design, Markets: s.Markets, Products: s.Products, Draws: s.Draws, Intercept: s.Intercept, Seed: s.Seed,
	})
	if err != nil {
		return nil, err
	}
	return &Sample{sample.Model, (*Table)(sample.Tables.Products), (*Table)(sample.Tables.Agents), sample.Truth}, nil
}
