package post

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/welfare"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

const maxGroups = 200

// A census sorts the agents into the rows of the sheets by agent and by group.
type census struct {
	economy *economy.Economy
	byAgent bool
	labels  []string // per row of the agents' table; nil without one
	groups  []string
	groupOf []int // per row of the agents' table
}

// newCensus returns nil if the options ask for neither sheet.
func newCensus(e *economy.Economy, opt Options) (c *census, err error) {
	if !opt.ByAgent && opt.Group == "" {
		return nil, nil
	}
	c = &census{economy: e, byAgent: opt.ByAgent}
	if agents := e.Tables.Agents; agents != nil && opt.ByAgent {
		if c.labels, err = agentLabels(agents, e.Spec.Columns.Agent); err != nil {
			return nil, err
		}
	}
	if opt.Group == "" {
		return c, nil
	}
	return c, faultIn(groupOption, opt.Group, c.readGroups(opt.Group))
}

// agentLabels gives ids, or else numbers the rows of the file, of which one may serve several markets.
func agentLabels(agents *table.Table, column string) ([]string, error) {
	if column != "" {
		return cellsOf(agents, column)
	}
	labels, number, last := make([]string, agents.Rows()), 0, ""
	for row := range labels {
		if place := agents.Where(row); place != last {
			number, last = number+1, place
		}
		labels[row] = strconv.Itoa(number)
	}
	return labels, nil
}

// readGroups makes a group of each value of an expression, or of a column of ids.
func (c *census) readGroups(text string) error {
	agents := c.economy.Tables.Agents
	if agents == nil {
		return errors.New("groups are read from the agent file, and this model uses none; " +
			"estimate one in which tastes vary with demographics")
	}
	cells, err := groupCells(text, agents)
	if err != nil {
		return err
	}
	c.groups = slices.Compact(slices.SortedFunc(slices.Values(cells), compareLabels))
	if len(c.groups) > maxGroups {
		return fmt.Errorf("it takes %d values, too many for groups; cut it into bands, as in (income > 20) + (income > 50)",
			len(c.groups))
	}
	for _, cell := range cells {
		group, _ := slices.BinarySearchFunc(c.groups, cell, compareLabels)
		c.groupOf = append(c.groupOf, group)
	}
	return nil
}

func groupCells(text string, agents *table.Table) ([]string, error) {
	expr, err := formula.ParseExpr(text)
	if err != nil {
		return nil, err
	}
	if expr.Kind() == formula.Column {
		return cellsOf(agents, expr.Name())
	}
	values, err := expr.Eval(agents)
	cells := make([]string, len(values))
	for row, value := range values {
		cells[row] = strconv.FormatFloat(value, 'g', 12, 64)
		if value == 0 { // of either sign
			cells[row] = "0"
		}
	}
	return cells, err
}

// buying returns each agent's chance of buying any product.
func buying(s *market.State) []float64 {
	return each(s.Outside[:s.P.Cols], func(outside float64) float64 { return 1 - outside })
}

// A byAgent figure has a value for each agent of a market. It is nil for a market that has none.
type byAgent struct {
	name   string
	values [][]float64
}

// A cohort is some agents of one market.
type cohort struct {
	market int
	agents []int
}

// sum weighs a figure over a cohort, as the market's surplus does. With no figure, it is the cohort's weight.
func (c *census) sum(p cohort, values []float64) float64 {
	weights := gather(c.economy.Markets[p.market].Agents.Weights, p.agents)
	if values == nil {
		values = slices.Repeat([]float64{1}, len(p.agents))
	} else {
		values = gather(values, p.agents)
	}
	return welfare.Total(values, &market.Agents{Weights: weights})
}

// split sorts market t's agents by a key of their rows in the table, and lists the keys as they first appear.
func (c *census) split(t int, key func(row int) int) (keys []int, cohorts map[int]cohort) {
	cohorts = map[int]cohort{}
	for i := range c.economy.Markets[t].Agents.Weights {
		row := i
		if c.economy.AgentRows != nil {
			row = c.economy.AgentRows[t][i]
		}
		k := key(row)
		if cohorts[k].agents == nil {
			keys = append(keys, k)
		}
		cohorts[k] = cohort{t, append(cohorts[k].agents, i)}
	}
	return keys, cohorts
}

// tabulate fills the sheets that were asked for. The groups cover only the solved markets.
func (c *census) tabulate(out *Output, markets, solved []int, sizes []float64, figures ...byAgent) {
	if c.byAgent {
		c.addAgents(&out.Agents, markets, figures)
	}
	if c.groups != nil {
		c.addGroups(&out.Groups, solved, sizes, figures)
		if e := c.economy; len(e.Demographics) <= 1 && e.PairTerms == nil {
			out.warn("no taste in this model varies with demographics, so it cannot tell how groups of consumers " +
				"differ; estimate one with demographics under [demand]")
		}
	}
}

// addAgents has a row for each row of the agents' table in each market, averaged over any nodes that it is given.
func (c *census) addAgents(s *Sheet, markets []int, figures []byAgent) {
	var all []cohort
	var marketLabels, labels, groups []string
	for _, t := range markets {
		rows, cohorts := c.split(t, func(row int) int { return row })
		for _, row := range rows {
			label := strconv.Itoa(row + 1)
			if c.labels != nil {
				label = c.labels[row]
			}
			all, labels = append(all, cohorts[row]), append(labels, label)
			marketLabels = append(marketLabels, c.economy.MarketIDs.Labels[t])
			if c.groups != nil {
				groups = append(groups, c.groups[c.groupOf[row]])
			}
		}
	}
	s.Keys = []Key{{"market", marketLabels}, {"agent", labels}}
	if groups != nil {
		s.Keys = append(s.Keys, Key{"group", groups})
	}
	s.addCertain("weight", each(all, func(p cohort) float64 { return c.sum(p, nil) }))
	for _, figure := range figures {
		s.add(figure.name, each(all, func(p cohort) float64 {
			switch values := figure.values[p.market]; {
			case values == nil:
				return math.NaN()
			case len(p.agents) == 1: // whose weight may be 0
				return values[p.agents[0]]
			default:
				return c.sum(p, values) / c.sum(p, nil)
			}
		}))
	}
}

// addGroups gives each figure per member, so that the groups' figures times their weights sum to the summary's.
func (c *census) addGroups(s *Sheet, markets []int, sizes []float64, figures []byAgent) {
	members := make([][]cohort, len(c.groups))
	for _, t := range markets {
		groups, cohorts := c.split(t, func(row int) int { return c.groupOf[row] })
		for _, group := range groups {
			members[group] = append(members[group], cohorts[group])
		}
	}
	present := slices.DeleteFunc(upTo(len(members)), func(group int) bool { return members[group] == nil })
	over := func(values [][]float64, scale func(t int) float64) []float64 {
		return each(present, func(group int) (sum float64) {
			for _, p := range members[group] {
				sum += scale(p.market) * c.sum(p, values[p.market])
			}
			return sum
		})
	}
	evenly := func(int) float64 { return 1 / float64(len(markets)) }
	weights := over(make([][]float64, len(c.economy.Markets)), evenly)
	s.Keys = []Key{{"group", labelsAt(c.groups, present)}}
	s.addCertain("weight", weights)
	for _, figure := range figures {
		s.add(figure.name, combine(kernel.Divide, over(figure.values, evenly), weights))
	}
	for _, figure := range figures {
		if sizes != nil && strings.HasPrefix(figure.name, "surplus") {
			s.add("total_"+figure.name, over(figure.values, func(t int) float64 { return sizes[t] }))
		}
	}
}

// addConsumers fills the sheets by agent and by group, if they were asked for.
func (c *comparison) addConsumers(out *Output, solved []int) {
	if c.census == nil {
		return
	}
	figures := changeByAgent("share", c.old.buying, c.new.buying)
	if c.old.surplus != nil {
		figures = append(figures, changeByAgent("surplus", c.old.enjoyed, c.new.enjoyed)...)
		losing := byAgent{"share_losing", make([][]float64, len(c.chosen))}
		for t, after := range c.new.enjoyed {
			for i, now := range after {
				then := c.old.enjoyed[t][i]
				losing.values[t] = append(losing.values[t], indicator(now < then-1e-9*math.Abs(then)))
			}
		}
		figures = append(figures, losing)
	}
	c.census.tabulate(out, c.markets, solved, c.sizesIn(c.at.Economy), figures...)
}

func changeByAgent(name string, before, after [][]float64) []byAgent {
	change := make([][]float64, len(before))
	for t := range change {
		change[t] = combine(kernel.Sub, after[t], before[t])
	}
	return []byAgent{{name + "_before", before}, {name + "_after", after}, {name + "_change", change}}
}
