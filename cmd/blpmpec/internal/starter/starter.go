// Package starter drafts a first model file for a data file. It guesses the roles of
// the columns, by name and then by value, and tries each draft before offering it.
package starter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A Draft is a model file that runs.
type Draft struct {
	Text  string
	Notes []string // what was guessed and what to check; the text has them too
}

// Write drafts a model of the tables. data is its [data] section.
func Write(ctx context.Context, data spec.Data, tables economy.Tables) (Draft, error) {
	g, err := guessRoles(tables.Products, data)
	if err != nil {
		return Draft{}, fault.Input(err)
	}
	p, err := g.bestPlan(ctx, tables)
	if ctx.Err() != nil {
		return Draft{}, ctx.Err()
	}
	if err != nil { // the cause is not wrapped: a failed trial is bad input, not an estimate that did not converge
		return Draft{}, fault.Inputf("no model runs with %s: %s", g.roles(), err.Error())
	}
	if tables.Agents != nil {
		p.addAgents(tables)
	}
	return Draft{p.text(), slices.Concat(p.summary(), p.notes, p.remarks)}, nil
}

// bestPlan returns the first plan that runs. It passes over instruments of its own
// making under which demand slopes upward, unless no later plan does better.
func (g *guess) bestPlan(ctx context.Context, tables economy.Tables) (upward *plan, err error) {
	for _, p := range g.plans() {
		err = p.tryLogit(ctx, tables)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
		case p.slopesUp && p.strategy != givenInstruments:
			upward = cmp.Or(upward, &p)
		case upward != nil:
			p.remarks = append(p.remarks, "The instruments "+listed(upward.excluded)+
				" were tried first, and made demand rise with price.")
			return &p, nil
		default:
			return &p, nil
		}
	}
	if upward != nil {
		return upward, nil
	}
	return nil, err
}

// check puts the plan's text through all that solve does before it starts.
func (p *plan) check(tables economy.Tables) (*estimate.Estimator, error) {
	model, err := spec.Parse("the draft", p.text())
	if err != nil {
		return nil, err
	}
	return estimate.New(model, tables, estimate.Options{})
}

// tryLogit estimates the plan without random tastes, which takes no search.
func (p *plan) tryLogit(ctx context.Context, tables economy.Tables) error {
	if err := p.chooseTerms(); err != nil {
		return err
	}
	estimator, err := p.check(economy.Tables{Products: tables.Products})
	if err != nil {
		return err
	}
	doc, err := estimator.Run(ctx)
	if err != nil {
		return err
	}
	unknown := func(q result.Parameter) bool { return !q.StdError.Defined() }
	if p.strategy != knownMargins && slices.ContainsFunc(doc.Parameters, unknown) {
		return errors.New("the data do not identify the coefficients; they need more rows, or more variation")
	}
	if p.price != nil {
		slope := doc.Find("beta[" + p.price.name + "]")
		p.slopesUp = slope != nil && slope.Estimate > 0
	}
	for _, warning := range doc.Warnings[len(estimator.Set.Notes()):] {
		p.remarks = append(p.remarks, "In a trial of the logit, "+warning+".")
	}
	return nil
}

// addAgents gives the plan random tastes if it can bear them, and says why if not.
func (p *plan) addAgents(tables economy.Tables) {
	err := errors.New("no column can have a random coefficient")
	for _, p.tastes = range p.tastesFor(tables.Agents) {
		if _, err = p.check(tables); err == nil {
			return
		}
	}
	p.tastes = tastes{}
	p.remarks = append(p.remarks,
		fmt.Sprintf("The agents are NOT USED, because a model with them does not run yet: %v.", err))
}
