package market

import "github.com/blpmpec/blpmpec/autodiff"

// Sets describe what the agents of a market with Attention looked at, jointly with their choices. Each
// agent has a column for each node of the integral. Given a node and a choice, the chosen product was looked
// at, and each of the others was independently.
type Sets struct {
	Chosen *autodiff.Matrix // the chance of the node and the choice, with the outside good's row on top
	Looked *autodiff.Matrix // the chance that a product that was not chosen was looked at

	nodes int
}

// Sets returns them with their derivatives.
func (d *Dual) Sets() *Sets {
	if d.sets == nil {
		g := d.integrand(d.utilities())
		d.sets = &Sets{autodiff.Stack(g.outside, g.h.Mul(g.weight)), g.looked, len(d.State.integrand.t)}
	}
	return d.sets
}

// ByAgent sums a matrix with the columns of Chosen over each agent's nodes.
func (s *Sets) ByAgent(m *autodiff.Matrix) *autodiff.Matrix { return overNodes(m, s.nodes) }
