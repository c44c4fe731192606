package economy

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/integration"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// An agentSource assembles each market's agents from the agent table and the rule.
type agentSource struct {
	*Economy
	rows    [][]int     // per market, its rows of the table; one row, 0, if there is no table
	weights []float64   // nil means equal
	draws   [][]float64 // per row of draws, a column of the table; nil for nodes from the rule and for 1
	rule    *integration.Rule
	count   int // the rule's nodes

	scratch []float64
	seen    map[uint64][]*market.Agents
}

func (e *Economy) readAgents() error {
	s := &agentSource{Economy: e, seen: map[uint64][]*market.Agents{}}
	s.draws = make([][]float64, len(e.nodeTerms)+len(e.Demographics))
	if len(e.Random) == 0 && e.Spec.Demand.Available == "" && !e.Needs.Agents && e.Tables.Agents != nil {
		e.warn("%s is not used, because [demand] has no random terms", e.Tables.Agents.Name())
		e.Tables.Agents = nil
	}
	for _, stage := range []func() error{s.findRows, s.readColumns, s.findNodes, s.checkSize, s.assembleAll} {
		if err := stage(); err != nil {
			return err
		}
	}
	s.warnOfMass()
	return nil
}

func (s *agentSource) findRows() error {
	agents, column := s.Tables.Agents, s.Spec.Columns.Market
	switch {
	case agents == nil:
		s.rows = slices.Repeat([][]int{{0}}, len(s.Markets))
		return nil
	case agents.Rows() == 0:
		return fmt.Errorf("%s has no rows, so no market has agents", agents.Name())
	case !agents.Has(column):
		return s.shareRows(agents)
	}
	ids, err := agents.IDs(column)
	if err != nil {
		return err
	}
	grouped, offsets := groupRows(ids)
	s.rows = make([][]int, 0, len(s.Markets))
	user := make([]int, len(ids.Labels)) // 1 + the market that each group serves
	for t, label := range s.MarketIDs.Labels {
		code, ok := t, t < len(ids.Labels) && ids.Labels[t] == label // the usual order needs no index
		if !ok {
			code, ok = ids.Find(label)
		}
		if !ok || user[code] > 0 {
			return fmt.Errorf("market %s (%s) has no agents in %s; add its rows, or remove the column %s so that all rows "+
				"serve every market",
				label, s.Tables.Products.Where(s.Order[s.Offsets[t]]), agents.Name(), s.Spec.Columns.MarketColumns())
		}
		user[code], s.rows = t+1, append(s.rows, grouped[offsets[code]:offsets[code+1]])
	}
	if idle := slices.Index(user, 0); idle >= 0 {
		s.warn("%s has agents for %d markets with no products, such as %s; they are not used",
			agents.Name(), len(user)-len(s.Markets), ids.Labels[idle])
	}
	return nil
}

// shareRows lets every row serve every market, unless a market column seems to go by another name.
func (s *agentSource) shareRows(agents *table.Table) error {
	for _, name := range agents.Columns() {
		if lower := strings.ToLower(name); strings.HasPrefix(lower, "market") || strings.HasPrefix(lower, "mkt") {
			return fmt.Errorf("%s has no column %s but has %s; rename it to match the products', or remove it if all rows "+
				"serve every market",
				agents.Name(), s.Spec.Columns.MarketColumns(), name)
		}
	}
	all := make([]int, agents.Rows())
	for row := range all {
		all[row] = row
	}
	s.rows = slices.Repeat([][]int{all}, len(s.Markets))
	return nil
}

func isWeight(column string) bool { return strings.EqualFold(column, "weight") }

func (s *agentSource) readColumns() (err error) {
	agents := s.Tables.Agents
	if agents == nil {
		return nil
	}
	if name := s.Spec.Columns.Weight; name != "" {
		if s.weights, err = agents.Numbers(name); err != nil {
			return err
		}
	} else if k := slices.IndexFunc(agents.Columns(), isWeight); k >= 0 {
		s.warn("the agents count equally, though %s has a column %s; to use it, set weight = %[2]q under [columns]",
			agents.Name(), agents.Columns()[k])
	}
	for l, term := range s.Demographics {
		if term.Name == "1" {
			continue
		}
		if s.draws[len(s.nodeTerms)+l], err = term.Expr.Eval(agents); err != nil {
			return fmt.Errorf("[demand] demographics: %w", err)
		}
	}
	return nil
}

// nodeColumns lists the agent table's nodes, in numeric order.
func (e *Economy) nodeColumns() ([]string, error) {
	pattern := e.Spec.Columns.Nodes
	switch {
	case e.Tables.Agents == nil || pattern != nil && *pattern == "":
		return nil, nil
	case pattern != nil:
		return e.Tables.Agents.Match(*pattern)
	}
	columns, _ := e.Tables.Agents.Match("nodes*") // to have none is no fault
	return columns, nil
}

func (s *agentSource) findNodes() error {
	columns, err := s.nodeColumns()
	switch dims := len(s.nodeTerms); {
	case err != nil:
		return fmt.Errorf("[columns] nodes: %w", err)
	case dims == 0:
		return nil
	case len(columns) == 0:
		return s.chooseRule(dims)
	case len(columns) < dims:
		return fmt.Errorf("sigma needs %d node columns, but %s has %d (%s); add more, list fewer sigma under [parameters], "+
			"or set nodes = \"\" under [columns] to have them drawn", dims, s.Tables.Agents.Name(), len(columns),
			strings.Join(columns, ", "))
	case s.Spec.Integration != nil:
		s.warn("[integration] is not used, because %s has nodes; set nodes = \"\" under [columns] to use the rule",
			s.Tables.Agents.Name())
	}
	s.Nodes = "nodes from the agent data"
	if columns, err = s.assignNodes(columns); err != nil {
		return err
	}
	for k := range s.nodeTerms {
		if s.draws[k], err = s.Tables.Agents.Numbers(columns[k]); err != nil {
			return err
		}
	}
	return nil
}

// Rule returns the model's rule of integration, and false if the nodes do not come from one.
func (e *Economy) Rule() (integration.Rule, bool) {
	rule := integration.Rule{Name: "halton"}
	model := e.Spec.Integration
	if model != nil {
		rule.Name, rule.Seed = model.Rule, uint64(model.Seed)
	}
	rule.Size = integration.DefaultSize(rule.Name)
	if model != nil && model.Size != nil {
		rule.Size = *model.Size
	}
	columns, _ := e.nodeColumns()
	return rule, len(columns) == 0 && len(e.nodeTerms) > 0
}

func (s *agentSource) chooseRule(dims int) (err error) {
	rule, _ := s.Rule()
	s.Nodes = fmt.Sprintf("%s rule of size %d", rule.Name, rule.Size)
	if s.byImportance() {
		if !rule.Random() {
			return fmt.Errorf("[integration] importance samples from draws, and the rule %s has none; "+
				"use halton or monte_carlo", rule.Name)
		}
		s.Nodes += ", sampled by importance"
		rule.Size *= importancePool
	}
	s.rule = &rule
	if s.count, err = rule.Count(dims); err != nil {
		return fmt.Errorf("[integration]: %w", err)
	}
	return nil
}

// copies returns how many agents each of a market's rows becomes. Weighted cells
// are crossed with the whole rule, and so is every row with a quadrature rule.
// Equal rows are a sample already: they share out the draws, at least one each.
func (s *agentSource) copies(rows []int) (count int, crossed bool) {
	if s.rule == nil {
		return 1, false
	}
	unequal := s.weights != nil && slices.ContainsFunc(rows, func(row int) bool {
		return s.weights[row] != s.weights[rows[0]]
	})
	if unequal || !s.rule.Random() {
		return s.count, true
	}
	return (s.count + len(rows) - 1) / len(rows), false
}

func (s *agentSource) checkSize() error {
	stored, largest := 0.0, 0.0
	for t, rows := range s.rows {
		copies, _ := s.copies(rows)
		agents := copies * len(rows)
		if agents > integration.MaxNodes {
			return fmt.Errorf("market %s would have %d agents (%d rows × %d nodes), and the limit is %d; "+
				"use fewer rows or a smaller [integration] size",
				s.MarketIDs.Labels[t], agents, len(rows), copies, integration.MaxNodes)
		}
		if t == 0 || s.rule != nil && !s.repeats(t) {
			stored += float64(agents * (len(s.draws) + 2))
		}
		largest = max(largest, float64(agents*(s.Offsets[t+1]-s.Offsets[t])))
	}
	return memory.Check(8*(stored+largest), "the agents", "use a smaller [integration] size")
}

// repeats reports whether market t is sure to have the agents of the one before.
func (s *agentSource) repeats(t int) bool {
	return t > 0 && (s.rule == nil || !s.rule.Random()) && (s.Tables.Agents == nil || &s.rows[t][0] == &s.rows[t-1][0])
}

func (s *agentSource) assembleAll() (err error) {
	var origins []int
	if s.Tables.Agents != nil {
		s.AgentRows = make([][]int, 0, len(s.Markets))
	}
	for t := range s.Markets {
		if s.repeats(t) {
			s.Markets[t].Agents = s.Markets[t-1].Agents
		} else if s.Markets[t].Agents, origins, err = s.assemble(t); err != nil {
			return err
		}
		if s.Tables.Agents != nil {
			s.AgentRows = append(s.AgentRows, origins)
		}
	}
	return nil
}

// assemble returns market t's agents, and the table's row behind each.
func (s *agentSource) assemble(t int) (*market.Agents, []int, error) {
	rows := s.rows[t]
	copies, crossed := s.copies(rows)
	origins := rows
	if copies > 1 {
		origins = make([]int, 0, copies*len(rows))
		for _, row := range rows {
			for range copies {
				origins = append(origins, row)
			}
		}
	}
	size := (1 + len(s.draws)) * len(origins)
	s.scratch = slices.Grow(s.scratch[:0], size)[:size]
	all := kernel.Dense(1+len(s.draws), len(origins), s.scratch) // the weights, then the draws
	gather(all.Row(0), s.weights, origins, 1/float64(len(rows)))
	for k, column := range s.draws {
		gather(all.Row(k+1), column, origins, 1)
	}
	if s.rule != nil {
		if err := s.addNodes(all, t, copies, crossed); err != nil {
			return nil, nil, err
		}
	}
	return s.intern(all), origins, nil
}

func gather(dst, column []float64, rows []int, absent float64) {
	for i, row := range rows {
		dst[i] = absent
		if column != nil {
			dst[i] = column[row]
		}
	}
}

func (s *agentSource) addNodes(all kernel.Mat, t, copies int, crossed bool) error {
	rule := *s.rule
	if !crossed {
		rule.Size = all.Cols
	}
	nodes, weights, err := rule.Nodes(len(s.nodeTerms), t)
	if err != nil {
		return err
	}
	for first := 0; first < all.Cols; first += len(weights) {
		for k := range nodes {
			copy(all.Row(k + 1)[first:], nodes[k])
		}
		if part := all.Row(0)[first : first+len(weights)]; crossed {
			kernel.Times(part, part, weights)
		} else {
			kernel.Scale(part, 1/float64(copies), part)
		}
	}
	return nil
}

// intern returns the stored agents equal to all, storing them if they are new.
func (s *agentSource) intern(all kernel.Mat) *market.Agents {
	key := math.Float64bits(kernel.Sum(all.Data))
	weights, draws := all.Row(0), all.Data[all.Cols:]
	for _, known := range s.seen[key] {
		if slices.Equal(known.Weights, weights) && slices.Equal(known.Draws.Data, draws) {
			return known
		}
	}
	kept := slices.Clone(all.Data)
	agents := market.NewAgents(kept[:all.Cols:all.Cols], kernel.Dense(all.Rows-1, all.Cols, kept[all.Cols:]))
	s.seen[key] = append(s.seen[key], agents)
	return agents
}

func (s *agentSource) warnOfMass() {
	odd := slices.IndexFunc(s.Markets, func(m market.Market) bool { return math.Abs(m.Agents.Mass-1) > 1e-6 })
	if odd >= 0 {
		s.warn("the agent weights do not sum to 1 (in market %s they sum to %.6g) and are used as they are; "+
			"that is right for importance sampling, and otherwise divide %s by its sum in each market",
			s.MarketIDs.Labels[odd], s.Markets[odd].Agents.Mass, cmp.Or(s.Spec.Columns.Weight, "weights"))
	}
}
