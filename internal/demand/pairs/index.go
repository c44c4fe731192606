package pairs

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// An Index finds each pair's row in the long file. Agents with one id share their rows.
type Index struct {
	rows  [][]int32 // per arranged product and slot; −1 if there is none
	slots []int32   // per row of the agents, the place of its id among those of its market
}

// Keys name the columns of ids. The file need not have Market: its rows then serve every market.
type Keys struct{ Market, Product, Agent string }

// anyMarket is the market of a row that serves all of them.
const anyMarket = -1

// NewIndex matches the rows of Pairs with the products and agents.
func (g *Grid) NewIndex(keys Keys) (*Index, error) {
	byProduct, err := g.groupPairs(keys)
	if err != nil {
		return nil, err
	}
	agents, agentOf, err := recode(g.Pairs, g.Agents, keys.Agent)
	if err != nil {
		return nil, err
	}
	index := &Index{rows: make([][]int32, len(g.Order)), slots: make([]int32, g.Agents.Rows())}
	for t, agentRows := range g.AgentRows {
		slotOf := index.assignSlots(agentRows, agents.Codes)
		for n := g.Offsets[t]; n < g.Offsets[t+1]; n++ {
			rows := slices.Repeat([]int32{-1}, len(slotOf))
			for _, row := range byProduct[n] {
				slot, present := slotOf[agentOf[row]]
				if !present {
					continue
				}
				if rows[slot] >= 0 {
					return nil, g.duplicate(int(row), int(rows[slot]), keys)
				}
				rows[slot] = row
			}
			index.rows[n] = rows
		}
	}
	return index, nil
}

func (x *Index) assignSlots(agentRows []int, codes []int32) map[int32]int32 {
	slotOf := map[int32]int32{}
	for _, row := range agentRows {
		if _, known := slotOf[codes[row]]; !known {
			slotOf[codes[row]] = int32(len(slotOf))
		}
		x.slots[row] = slotOf[codes[row]]
	}
	return slotOf
}

func (g *Grid) duplicate(row, first int, keys Keys) error {
	remedy := "remove one"
	if !g.Pairs.Has(keys.Market) {
		remedy += ", or add the column " + keys.Market
	}
	return fmt.Errorf("%s has the agent and product of %s again; %s", g.Pairs.Where(row), g.Pairs.Where(first), remedy)
}

// groupPairs lists, for each arranged product, the rows of the file that name it.
func (g *Grid) groupPairs(keys Keys) ([][]int32, error) {
	products, productOf, err := recode(g.Pairs, g.Products, keys.Product)
	if err != nil {
		return nil, err
	}
	marketOf := slices.Repeat([]int32{anyMarket}, g.Pairs.Rows())
	own := slices.Repeat([]int32{anyMarket}, g.Products.Rows())
	if g.Pairs.Has(keys.Market) {
		var markets *table.IDs
		if markets, marketOf, err = recode(g.Pairs, g.Products, keys.Market); err != nil {
			return nil, err
		}
		own = markets.Codes
	}
	groups := map[[2]int32][]int32{}
	for row, product := range productOf {
		key := [2]int32{marketOf[row], product}
		groups[key] = append(groups[key], int32(row))
	}
	byProduct := make([][]int32, len(g.Order))
	for n, row := range g.Order {
		byProduct[n] = groups[[2]int32{own[row], products.Codes[row]}]
	}
	return byProduct, nil
}

// unmatched is the code of an id that the other table lacks.
const unmatched = -2

// recode returns a column's ids in the table to, and the codes that the rows of from have among them.
func recode(from, to *table.Table, column string) (*table.IDs, []int32, error) {
	known, err := to.IDs(column)
	if err != nil {
		return nil, nil, err
	}
	ids, err := from.IDs(column)
	if err != nil {
		return nil, nil, err
	}
	codeOf := codesAmong(ids, known)
	if len(codeOf) > 0 && slices.Max(codeOf) == unmatched {
		return nil, nil, fmt.Errorf("no id in the column %s of %s is among those of %s: it has %q, and they have %q; "+
			"write the ids alike in both", column, from.Name(), to.Name(), ids.Labels[0], known.Labels[0])
	}
	codes := make([]int32, len(ids.Codes))
	for row, code := range ids.Codes {
		codes[row] = codeOf[code]
	}
	return known, codes, nil
}

// codesAmong returns, for each label of ids, its code in known, or unmatched.
func codesAmong(ids, known *table.IDs) []int32 {
	codes := make([]int32, len(ids.Labels))
	for k, label := range ids.Labels {
		codes[k] = unmatched
		if code, ok := known.Find(label); ok {
			codes[k] = int32(code)
		}
	}
	return codes
}
