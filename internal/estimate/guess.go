package estimate

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
)

// A guess is where a solve starts. If anchor is not nil, delta matches the shares there.
type guess struct {
	theta, delta, anchor []float64

	own    bool // the model's starting values
	earned bool // work went into it, so it is reported even after an interruption
}

func (e *Estimator) coldGuess(theta []float64) guess {
	anchor, delta := e.Set.NearestAnchor(theta)
	return guess{theta: theta, delta: delta, anchor: anchor}
}

// automaticParams returns the parameters as they would be if the model gave no starts.
func (e *Estimator) automaticParams() []economy.Param {
	params := slices.Clone(e.Set.Params)
	for k, p := range params {
		params[k].Start, params[k].Automatic = p.Clamp(p.Default), !p.Fixed()
	}
	return params
}

// startingGuess completes the starts of params. Automatic linear coefficients come from 2SLS on the logit's δ.
func (e *Estimator) startingGuess(
	ctx context.Context, objective *gmm.Objective, params []economy.Param,
) (guess, error) {
	s, theta := e.Set, make([]float64, len(params))
	for k, p := range params {
		theta[k] = p.Start
	}
	if slices.ContainsFunc(params, func(p economy.Param) bool { return p.Kind == economy.Beta && p.Automatic }) {
		design := s.Linear
		design.Params = slices.Clone(design.Params)
		for k, p := range design.Params {
			if p >= 0 && params[p].Automatic {
				design.Params[k] = -1
			}
		}
		_, delta := s.Anchor(theta)
		_, equation := s.Demand()
		beta, err := s.TwoStage(equation, &design, delta)
		if err != nil {
			return guess{}, err
		}
		for k, p := range s.Linear.Params {
			if p >= 0 && params[p].Automatic && !math.IsNaN(beta[k]) {
				theta[p] = params[p].Clamp(beta[k])
			}
		}
	}
	return e.withPositiveCosts(ctx, objective, params, theta), nil
}

// withPositiveCosts makes the automatic price coefficients steeper until log costs are
// defined. The logit's is often too flat for that, and a lognormal taste's nearly always.
func (e *Estimator) withPositiveCosts(
	ctx context.Context, objective *gmm.Objective, params []economy.Param, theta []float64,
) guess {
	const tries = 8
	s, trial := e.Set, slices.Clone(theta)
	if s.Supply == nil || !s.Spec.LogCosts() || !e.doublePriceTaste(params, slices.Clone(theta)) {
		return e.coldGuess(theta)
	}
	for range tries {
		at, err := e.evaluate(ctx, objective, e.coldGuess(trial), sweep.ValueOnly)
		if err != nil && !errors.Is(err, mpec.ErrUndefined) {
			break
		}
		if slices.Min(s.Supply.Costs(at.Theta, at.Y)) > 0 {
			return at.guess()
		}
		e.doublePriceTaste(params, trial)
	}
	return e.coldGuess(theta)
}

// doublePriceTaste doubles the automatic coefficients on price, and reports whether there are any.
func (e *Estimator) doublePriceTaste(params []economy.Param, theta []float64) (found bool) {
	s := e.Set
	for _, piece := range s.PriceSlope {
		if p := s.Centre(piece.Random); p >= 0 && params[p].Automatic {
			theta[p], found = params[p].Clamp(theta[p]+math.Ln2), true
		}
		p := -1
		if piece.Linear >= 0 {
			p = s.Linear.Params[piece.Linear]
		} else if piece.Pairs != nil && s.Centre(piece.Random) < 0 {
			p = s.MeanOf(piece.Random)
		}
		if p >= 0 && params[p].Automatic {
			theta[p], found = params[p].Clamp(2*theta[p]), true
		}
	}
	return found
}
