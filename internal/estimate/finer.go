package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
)

func (e *Estimator) checkFinerRule() error {
	if !e.options.CheckIntegration {
		return nil
	}
	if e.ruledSections() == nil {
		return errors.New(`--check-integration needs nodes from an [integration] rule, and this model has none or takes ` +
			`them from the agent data; to draw them instead, set nodes = "" under [columns]`)
	}
	if _, err := economy.New(e.finerSpec(), e.tables, economy.Options{Starts: e.options.StartFrom}); err != nil {
		return fmt.Errorf("--check-integration: the finer rule is not usable: %w", err)
	}
	return nil
}

// ruledSections names the sections whose rules make nodes.
func (e *Estimator) ruledSections() (sections []string) {
	if _, ruled := e.Set.Rule(); ruled {
		sections = append(sections, "[integration]")
	}
	for _, feature := range e.model.Features {
		if _, ok := feature.(moments.Integrator); ok && len(e.Set.Random) > 0 {
			sections = append(sections, spec.KeyName(feature.Declare().Key))
		}
	}
	return sections
}

func (e *Estimator) finerSpec() *spec.Model {
	model, finer := *e.model, spec.Integration{}
	model.Features = slices.Clone(model.Features)
	for k, feature := range model.Features {
		if integrator, ok := feature.(moments.Integrator); ok {
			model.Features[k] = integrator.Finer()
		}
	}
	rule, ruled := e.Set.Rule()
	if !ruled {
		return &model
	}
	if model.Integration != nil {
		finer = *model.Integration
	}
	if rule.Random() && e.Set.AgentRows != nil { // every row of the agent data has a draw at least
		rule.Size = max(rule.Size, len(e.Set.AgentRows[0]))
	}
	finer.Rule, finer.Size = rule.Name, new(rule.Finer().Size)
	model.Integration = &finer
	return &model
}

// notableMove is the move, in standard errors, at which the rule matters.
const notableMove = 0.25

// checkIntegration estimates again on a finer rule, from the estimate in doc.
func (e *Estimator) checkIntegration(ctx context.Context, doc *result.Document) error {
	model, options := e.finerSpec(), e.options
	options.CheckIntegration, options.Starts = false, 0
	finer, err := New(model, e.tables, options)
	if err != nil {
		return err
	}
	var theta []float64
	for _, p := range e.Set.Params {
		theta = append(theta, float64(doc.Find(p.Name).Estimate))
	}
	again, err := finer.Finish(ctx, []Start{{Theta: theta, Converged: true}})
	if again == nil {
		e.warn("the model could not be estimated on the finer rule (%v), so the integration is not checked", err)
		return nil
	}
	e.compareRules(doc, again)
	return nil
}

func (e *Estimator) compareRules(doc, finer *result.Document) {
	nodes := finer.Sample.Nodes
	if nodes == doc.Sample.Nodes { // only the consumers' could be refined
		nodes = "consumers' " + finer.Sample.ConsumerNodes
	}
	check := &result.IntegrationCheck{Nodes: nodes, Converged: finer.Converged, Objective: finer.Objective}
	largest := result.Move{}
	for k, p := range doc.Parameters {
		move := result.Move{Name: p.Name, Estimate: finer.Parameters[k].Estimate}
		move.StdErrors = (move.Estimate - p.Estimate) / p.StdError
		check.Moves = append(check.Moves, move)
		if math.Abs(float64(move.StdErrors)) > math.Abs(float64(largest.StdErrors)) {
			largest = move
		}
	}
	doc.IntegrationCheck = check
	switch {
	case !finer.Converged:
		e.warn("the estimate on the finer rule did not converge (%s), so the check of the integration is not reliable",
			finer.Reason)
	case math.Abs(float64(largest.StdErrors)) > notableMove:
		e.warn("a finer rule moves %s by %.2g standard errors; raise size under %s",
			largest.Name, largest.StdErrors, strings.Join(e.ruledSections(), " and "))
	}
}
