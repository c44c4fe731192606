package consumers

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// A sample is the file of consumers, matched with the economy. It is read-only once built.
type sample struct {
	*economy.Economy
	settings *Settings
	choices  *economy.Choices
	file     *table.Table

	households   []household
	demographics [][]float64      // per demographic of the economy, a value per row; nil for 1, and if no taste uses it
	eligible     []float64        // per arranged product, 1 if its buyers could be sampled; nil if everyone could be
	nodes        []*market.Agents // the sets that the households take in turn

	rowsOf [][]int         // per market, its rows of the file
	places []int           // per row, its place in that list
	pairs  []market.Market // per market, the terms by pair with those rows as agents; nil if there are none

	// These are nil unless the likelihood determines δ. They are by market.
	locals       [][]household // each household's rows there
	crowds       [][]crowd     // the rest of its people
	counts       []tally       // the choices of both, first and second
	spansMarkets bool
}

// A household is the rows that share their tastes.
type household struct {
	rows   []int // in the order of their markets
	weight float64
	nodes  *market.Agents
}

func newSample(e *economy.Economy, settings *Settings) (*sample, error) {
	s := &sample{Economy: e, settings: settings, file: e.Tables.Respondents[settings.File]}
	for _, stage := range []func() error{
		s.readChoices, s.readDemographics, s.readHouseholds, s.readWeights, s.readGiven,
		s.readPairs, s.makeNodes, s.fitShares,
	} {
		if err := stage(); err != nil {
			return nil, fmt.Errorf("[consumers] %w", err)
		}
	}
	return s, nil
}

func (s *sample) readChoices() (err error) {
	if s.choices, err = s.ReadChoices("file", s.settings.File); err != nil {
		return err
	}
	s.rowsOf = make([][]int, len(s.Markets))
	for row, t := range s.choices.Markets {
		s.places = append(s.places, len(s.rowsOf[t]))
		s.rowsOf[t] = append(s.rowsOf[t], row)
	}
	if s.settings.SecondChoices {
		return s.choices.ReadSeconds("second_choices")
	}
	return nil
}

// dimensions returns the number of unobserved tastes, which lead the rows of an agent's draws.
func (s *sample) dimensions() int { return s.Markets[0].Agents.Draws.Rows - len(s.Demographics) }

func (s *sample) readDemographics() (err error) {
	s.demographics = make([][]float64, len(s.Demographics))
	for l, term := range s.Demographics {
		uses := func(taste market.Taste) bool { return taste.Draw == s.dimensions()+l }
		if term.Name == "1" || !slices.ContainsFunc(s.Model.Tastes, uses) {
			continue
		}
		if s.demographics[l], err = term.Expr.Eval(s.file); err != nil {
			return fmt.Errorf("needs each consumer's demographics, under the names that the agents' have: %w", err)
		}
	}
	return nil
}

func (s *sample) readHouseholds() error {
	codes, count := make([]int32, s.file.Rows()), s.file.Rows()
	for row := range codes {
		codes[row] = int32(row)
	}
	if s.settings.ID != "" {
		ids, err := s.file.IDs(s.settings.ID)
		if err != nil {
			return fmt.Errorf("id: %w", err)
		}
		codes, count = ids.Codes, len(ids.Labels)
	}
	s.households = slices.Repeat([]household{{weight: 1}}, count)
	for _, row := range slices.Concat(s.rowsOf...) {
		h := &s.households[codes[row]]
		h.rows = append(h.rows, row)
	}
	return nil
}

// readWeights scales the weights to a mean of 1, so that their units do not tilt the objective.
func (s *sample) readWeights() error {
	if s.settings.Weight == "" {
		return nil
	}
	weights, err := s.evalWeights()
	if err != nil {
		return fmt.Errorf("weight: %w", err)
	}
	mean := 0.0
	for _, h := range s.households {
		first := h.rows[0]
		for _, row := range h.rows {
			switch {
			case !(weights[row] > 0):
				return fmt.Errorf("weight is %g at %s, but must be positive; correct it, or remove the row",
					weights[row], s.file.Where(row))
			case weights[row] != weights[first]:
				return fmt.Errorf("weight is %g at %s and %g at %s, which have the same id; a household is sampled "+
					"whole, so give it one weight", weights[first], s.file.Where(first), weights[row], s.file.Where(row))
			}
		}
		mean += weights[first] / float64(len(s.households))
	}
	for k, h := range s.households {
		s.households[k].weight = weights[h.rows[0]] / mean
	}
	return nil
}

func (s *sample) evalWeights() ([]float64, error) {
	if s.file.Has(s.settings.Weight) {
		return s.file.Numbers(s.settings.Weight)
	}
	expr, err := formula.ParseExpr(s.settings.Weight)
	if err != nil {
		return nil, err
	}
	return expr.Eval(s.file)
}

// inside is the name by which given refers to every product.
const inside = "inside"

func (s *sample) readGiven() (err error) {
	if s.settings.Given == "" {
		return nil
	}
	if s.eligible, err = s.evalGiven(); err != nil {
		return fmt.Errorf(`given must be "inside", or a condition on the product bought (selection by demographics `+
			"needs none): %w", err)
	}
	for row, n := range s.choices.Firsts {
		if n == economy.Outside || s.eligible[n] == 0 {
			return fmt.Errorf("given is %q, but the choice at %s does not meet it; correct given, or remove the row",
				s.settings.Given, s.file.Where(row))
		}
	}
	return nil
}

func (s *sample) evalGiven() ([]float64, error) {
	expr, err := formula.ParseExpr(s.settings.Given)
	if err != nil {
		return nil, err
	}
	products := s.Tables.Products.Clone()
	if !products.Has(inside) {
		if err := products.AddNumbers(inside, slices.Repeat([]float64{1}, products.Rows())); err != nil {
			return nil, err
		}
	}
	values, err := expr.Eval(products)
	if err != nil {
		return nil, err
	}
	if row := slices.IndexFunc(values, func(x float64) bool { return x != 0 && x != 1 }); row >= 0 {
		return nil, fmt.Errorf("it is %g at %s, not 0 or 1", values[row], products.Where(row))
	}
	return economy.Arranged(s.Economy, values), nil
}

// Households with the same draws make the same error of integration, which then does not average
// out. With this many sets of them it does, and memory does not grow with the sample.
const (
	maxNodeSets = 1024
	nodeBudget  = 1 << 22 // numbers in all the sets
)

func (s *sample) makeNodes() error {
	rule := s.settings.rule()
	dims, sets := s.dimensions(), 1
	count, err := rule.Count(dims)
	if err != nil {
		return fmt.Errorf("size: %w", err)
	}
	if rule.Random() {
		sets = max(1, min(len(s.households), maxNodeSets, nodeBudget/(count*(dims+1))))
	}
	for set := range sets {
		nodes, weights, err := rule.Nodes(dims, len(s.Markets)+set) // the markets' agents have the first streams
		if err != nil {
			return fmt.Errorf("size: %w", err)
		}
		s.nodes = append(s.nodes, market.NewAgents(weights, kernel.Dense(dims, count, slices.Concat(nodes...))))
	}
	for k := range s.households {
		s.households[k].nodes = s.nodes[k%sets]
	}
	return nil
}

// checkMemory refuses a household whose choices would not fit on every thread at once.
func (s *sample) checkMemory(threads int) error {
	longest := 0
	for _, h := range s.households {
		longest = max(longest, len(h.rows))
	}
	const arrays = 10 // of products × nodes, at most, for one row
	floats := float64(arrays*threads*longest) * float64(slices.Max(s.Sizes())) * float64(len(s.nodes[0].Weights))
	return memory.Check(8*floats, "the consumers' nodes", "use a smaller size under [consumers]")
}

// choice returns a row's first and second choices, as places in its market.
func (s *sample) choice(row int) (first, second int) {
	place := func(n int) int {
		if n < 0 {
			return n
		}
		return n - s.Offsets[s.choices.Markets[row]]
	}
	if s.choices.Seconds == nil {
		return place(s.choices.Firsts[row]), economy.Unanswered
	}
	return place(s.choices.Firsts[row]), place(s.choices.Seconds[row])
}

// remarks speak of signs that the file was not sampled as the model says.
func (s *sample) remarks() []string {
	var remarks []string
	if s.lacksOutside() {
		remarks = append(remarks, fmt.Sprintf("no row of %s chose the outside good; if only buyers were sampled, "+
			`set given = "inside" under [consumers]`, s.file.Name()))
	}
	uses := 0
	for _, path := range s.Needs.Respondents {
		if path == s.settings.File {
			uses++
		}
	}
	if uses > 1 {
		remarks = append(remarks, fmt.Sprintf("%s serves both [consumers] and a survey, which are taken to be "+
			"independent samples, so the standard errors are too small; keep one of them", s.file.Name()))
	}
	return slices.Concat(s.file.Notes(), remarks, s.idRemarks(), s.unitRemarks())
}

func (s *sample) lacksOutside() bool {
	return s.eligible == nil && !slices.Contains(s.choices.Firsts, economy.Outside)
}
