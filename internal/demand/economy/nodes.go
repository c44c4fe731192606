package economy

import (
	"fmt"
	"strings"
)

// assignNodes returns, of the agent table's node columns, the one for each column of Σ in use.
func (e *Economy) assignNodes(columns []string) ([]string, error) {
	if e.Spec.Columns.NodesBy != "term" {
		e.warnOfNodeOrder(columns)
		return columns[:len(e.nodeTerms)], nil
	}
	var assigned []string
	for _, term := range e.nodeTerms {
		if term >= len(columns) {
			return nil, fmt.Errorf(`with nodes_by = "term", the random term %s takes node column number %d, but %s has `+
				`only %d (%s); add more, or set nodes_by = "sigma" to give columns only to the terms with a sigma`,
				e.Random[term].Name, term+1, e.Tables.Agents.Name(), len(columns), strings.Join(columns, ", "))
		}
		assigned = append(assigned, columns[term])
	}
	return assigned, nil
}

// warnOfNodeOrder speaks where PyBLP would pair columns and terms otherwise. Given a column for
// every random term, it pairs them in order. Given fewer, it skips the columns of Σ that are zero.
func (e *Economy) warnOfNodeOrder(columns []string) {
	if e.Spec.Columns.NodesBy != "" {
		return
	}
	skipped := 0
	for ours, term := range e.nodeTerms {
		if !e.spreads(ours) {
			skipped++
			continue
		}
		theirs, remedy := term, `set nodes_by = "term" under [columns]`
		if len(columns) < len(e.Random) {
			theirs, remedy = ours-skipped, "remove each sigma that is fixed at 0"
		}
		if theirs != ours {
			e.warn(`the random term %s takes the node column %s, where PyBLP would give it %s; to do as PyBLP does, %s, `+
				`or keep this with nodes_by = "sigma" under [columns]`, e.Random[term].Name, columns[ours], columns[theirs], remedy)
			return
		}
	}
}

// spreads reports whether some sigma that is not fixed at zero scales a row of nodes.
func (e *Economy) spreads(draw int) bool {
	for p, taste := range e.Model.Tastes {
		if taste.Draw == draw && (!e.Params[p].Fixed() || e.Params[p].Start != 0) {
			return true
		}
	}
	return false
}
