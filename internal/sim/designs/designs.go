// Package designs simulates data sets whose true parameters are known.
package designs

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// A Sample is simulated data with the model that estimates it.
type Sample struct {
	Settings result.Design // with the design's defaults filled in
	Model    string        // a model file, for data in products.csv and agents.csv
	Tables   economy.Tables
	Truth    map[string]float64
}

// A design has default settings, of which a zero size is one that cannot be changed.
type design struct {
	defaults result.Design
	simulate func(settings result.Design, random *rand.Rand) (*Sample, error)
}

func all() map[string]design {
	return map[string]design{
		"dfs":       {result.Design{Markets: 50, Products: 25, Draws: 1000, Intercept: new(2.0)}, simulateDFS},
		"brands":    {result.Design{Markets: 76, Draws: 200}, simulateBrands},
		"choice":    {result.Design{Markets: 1500}, simulateChoice},
		"sales":     {result.Design{Markets: 240}, simulateSales},
		"size":      {result.Design{Markets: 300, Products: 5, Draws: 9, Intercept: new(10.0)}, simulateSize},
		"consumers": {result.Design{Markets: 50, Products: 6}, simulateConsumers},
		"oligopoly": {result.Design{Markets: 200, Products: 12, Draws: 100, Intercept: new(1.0)}, simulateOligopoly},

		"consideration": {result.Design{Markets: 300, Products: 6, Draws: 5, Intercept: new(13.0)}, simulateConsideration},
	}
}

// Names lists the designs.
func Names() []string { return slices.Sorted(maps.Keys(all())) }

// Simulate draws a sample of the design that the settings name. Zero sizes mean its defaults.
func Simulate(settings result.Design) (*Sample, error) {
	d, ok := all()[settings.Name]
	if !ok {
		return nil, fault.Inputf("there is no design %q; choose from %s", settings.Name, strings.Join(Names(), ", "))
	}
	if err := d.complete(&settings); err != nil {
		return nil, fault.Inputf("the design %s: %w", settings.Name, err)
	}
	sample, err := d.simulate(settings, rand.New(rand.NewPCG(settings.Seed, 0x626c70)))
	if err != nil {
		return nil, fault.Inputf("the design %s cannot be simulated with these settings: %w", settings.Name, err)
	}
	sample.Settings = settings
	return sample, nil
}

func (d design) complete(s *result.Design) error {
	switch {
	case s.Markets < 0 || s.Products < 0 || s.Draws < 0:
		return fmt.Errorf("markets, products and draws must be positive")
	case s.Products != 0 && d.defaults.Products == 0:
		return fault.Errorf("its number of products is fixed; leave out %s", fault.Option("Settings.Products"))
	case s.Draws != 0 && d.defaults.Draws == 0:
		return fault.Errorf("its agents are fixed; leave out %s", fault.Option("Settings.Draws"))
	case s.Intercept != nil && d.defaults.Intercept == nil:
		return fault.Errorf("it has no intercept to set; leave out %s", fault.Option("Settings.Intercept"))
	case s.Intercept != nil && !(math.Abs(*s.Intercept) <= 100):
		return fmt.Errorf("the intercept is %g, but must be between -100 and 100", *s.Intercept)
	}
	s.Markets, s.Products = cmp.Or(s.Markets, d.defaults.Markets), cmp.Or(s.Products, d.defaults.Products)
	s.Draws, s.Intercept = cmp.Or(s.Draws, d.defaults.Draws), cmp.Or(s.Intercept, d.defaults.Intercept)
	products := float64(max(s.Products, 2))
	return memory.Check(8*(60*float64(s.Markets)*products+(products+8)*float64(s.Draws)), "these sizes",
		"choose smaller ones")
}

// Spec parses the sample's model.
func (s *Sample) Spec() (*spec.Model, error) { return spec.Parse("the design's model", s.Model) }

// Annotate records in a result of the sample where its data came from, and the true values.
func (s *Sample) Annotate(doc *result.Document) {
	doc.Data = result.Data{Design: &s.Settings}
	for k, p := range doc.Parameters {
		if truth, ok := s.Truth[p.Name]; ok {
			doc.Parameters[k].Truth = &truth
		}
	}
}
