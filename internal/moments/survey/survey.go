// Package survey computes the statistics of a survey of consumers: as the model
// predicts them, with their sampling covariance, and from a file of respondents.
//
// A statistic is a function of a few parts. A part is the sum of an expression over
// markets, agents and choices, weighted by the chance of that agent making that
// choice and of being sampled.
package survey

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// A Survey is one [[survey]] of a model, checked against the data. Threads may share it.
type Survey struct {
	Names    []string  // of the statistics
	Observed []float64 // their values in the survey
	Remarks  []string

	model        Settings
	title        string
	economy      *economy.Economy
	binder       binder
	observations float64
	groups       []int32 // per arranged row, its code in the column second_removes; nil without one

	covered    *node // 1 in the survey's markets
	weightNode *node
	weight     polynomial
	parts      []polynomial // the first is 0
	weighted   []polynomial // each part times the weight

	// Statistic m is S[joint[m]]/S[given[m]] − S[left[m]]·S[right[m]]/S[given[m]]², for the
	// parts' sums S. For a mean, left and right are the part that is 0.
	joint, left, right, given []int

	plan       *plan
	data       []*marketData // nil for a market outside the survey
	workspaces workspaces
}

// New builds the economy's survey of that index.
func New(e *economy.Economy, index, threads int) (*Survey, error) {
	all, _ := spec.FeatureOf[*Surveys](e.Spec)
	model := (*all)[index]
	s := &Survey{
		model: model, title: cmp.Or(model.Name, fmt.Sprint("survey ", index+1)), economy: e, observations: model.Observations,
		binder: binder{e, map[string]*node{}, map[string]float64{}}, parts: []polynomial{nil},
	}
	load := func() error { return s.load(parallel.Threads(threads)) }
	checkTallies := func() error { return s.checkTallies(parallel.Threads(threads)) }
	for _, stage := range []func() error{
		s.readSampling, s.readMoments, s.readGroups, load, checkTallies, s.checkOccurrence, s.readObserved,
	} {
		if err := stage(); err != nil {
			return nil, fmt.Errorf("[[survey]] %s: %w", cmp.Or(model.Name, fmt.Sprint(index+1)), err)
		}
	}
	s.chooseMode()
	return s, nil
}

func (s *Survey) readSampling() (err error) {
	if s.covered, err = s.binder.markets(s.model.Markets); err != nil {
		return err
	}
	if s.weightNode, err = s.binder.parse("weight", s.model.Weight); err == nil {
		s.weight = s.binder.expand(s.weightNode)
	}
	return err
}

func (s *Survey) readMoments() error {
	for k, m := range s.model.Moments {
		if err := s.addStatistic(m); err != nil {
			return fmt.Errorf("moment %d: %w", k+1, err)
		}
		s.Names = append(s.Names, s.title+": "+nameOf(m))
	}
	for _, part := range s.parts {
		s.weighted = append(s.weighted, part.times(s.weight))
	}
	if err := s.checkSetAtoms(); err != nil {
		return err
	}
	s.plan = newPlan(s.weighted)
	if slices.ContainsFunc(s.plan.blocks, (*block).usesSecond) && !s.economy.Markets[0].Simple() {
		return errors.New("second() works without a second level of nests and without [consideration], because the " +
			"chance of a second choice is derived for one level, with every product looked at; remove one of them")
	}
	return nil
}

func (s *Survey) readGroups() (err error) {
	if s.model.SecondRemoves == "" {
		return nil
	}
	if s.groups, _, err = s.economy.Groups(s.model.SecondRemoves); err != nil {
		return fmt.Errorf("second_removes: %w", err)
	}
	if !slices.ContainsFunc(s.plan.blocks, (*block).usesSecond) {
		s.Remarks = append(s.Remarks, s.title+" has second_removes, which does nothing, since no moment uses second()")
	}
	return nil
}

func (s *Survey) addStatistic(m Moment) error {
	given, err := s.condition(m)
	if err != nil {
		return err
	}
	key, texts := "mean", []string{m.Mean}
	if m.Covariance != nil {
		key, texts = "covariance", m.Covariance
	}
	joint, margins := given, [2]int{}
	for k, text := range texts {
		n, err := s.binder.parse(key, text)
		if err != nil {
			return err
		}
		factor := s.binder.expand(n)
		joint = joint.times(factor)
		if m.Covariance != nil {
			margins[k] = s.addPart(given.times(factor))
		}
	}
	s.joint, s.given = append(s.joint, s.addPart(joint)), append(s.given, s.addPart(given))
	s.left, s.right = append(s.left, margins[0]), append(s.right, margins[1])
	return nil
}

// condition returns a moment's given, which is 0 outside its markets.
func (s *Survey) condition(m Moment) (polynomial, error) {
	n, err := s.binder.parse("given", m.Given)
	if err != nil {
		return nil, err
	}
	given := s.binder.expand(n)
	if len(m.Markets) == 0 {
		return given, nil
	}
	listed, err := s.binder.markets(m.Markets)
	if err != nil {
		return nil, err
	}
	for t, in := range listed.values {
		if in > s.covered.values[t] {
			return nil, fmt.Errorf("markets lists %s, which is not among the survey's markets; add it there, or remove it here",
				s.economy.MarketIDs.Labels[t])
		}
	}
	return given.times(atom(listed)), nil
}

// addPart returns the place of a part, which statistics share.
func (s *Survey) addPart(p polynomial) int {
	key := p.key()
	if known := slices.IndexFunc(s.parts, func(q polynomial) bool { return q.key() == key }); known >= 0 {
		return known
	}
	s.parts = append(s.parts, p)
	return len(s.parts) - 1
}

func nameOf(m Moment) string {
	if m.Name != "" {
		return m.Name
	}
	name := "E[" + m.Mean
	if m.Covariance != nil {
		name = "Cov[" + strings.Join(m.Covariance, ", ")
	}
	if m.Given != "" {
		name += " | " + m.Given
	}
	name += "]"
	switch count := len(m.Markets); count {
	case 0:
		return name
	case 1:
		return fmt.Sprintf("%s in %s", name, m.Markets[0])
	default:
		return fmt.Sprintf("%s in %s and %d more", name, m.Markets[0], count-1)
	}
}

func (s *Survey) checkOccurrence() error {
	if !s.occurs(s.weight) {
		return errors.New("weight is 0 for every agent and choice, so nobody is sampled; correct it")
	}
	for m, given := range s.given {
		if !s.occurs(s.weighted[given]) {
			return fmt.Errorf("moment %d: given = %q holds for no agent and choice that can be sampled in its markets; "+
				"correct it, or remove the moment",
				m+1, cmp.Or(s.model.Moments[m].Given, "1"))
		}
	}
	return nil
}

func (s *Survey) readObserved() error {
	if s.model.Respondents != "" {
		return s.readRespondents()
	}
	for _, m := range s.model.Moments {
		s.Observed = append(s.Observed, *m.Value)
	}
	return nil
}

// Parts returns the length of Sums.
func (s *Survey) Parts() int { return len(s.parts) }

// Dense reports whether Sums needs the full derivatives of the choice probabilities.
func (s *Survey) Dense() bool { return !s.economy.Factorable() }

// Sums returns market t's contribution to the parts, as a column.
func (s *Survey) Sums(d *market.Dual, t int) *autodiff.Matrix {
	return s.plan.sums(d, s.data[t], &s.workspaces)
}

// Statistics returns the column of statistics, given the parts' sums over all markets.
func (s *Survey) Statistics(sums *autodiff.Matrix) *autodiff.Matrix {
	given := sums.Gather(s.given)
	return sums.Gather(s.joint).Div(given).Sub(sums.Gather(s.left).Div(given).Mul(sums.Gather(s.right).Div(given)))
}
