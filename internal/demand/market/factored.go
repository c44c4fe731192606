package market

import (
	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// factored holds the derivative rules of sums over logit probabilities. A direction
// moves δ, and at most one taste k by v, so
//
//	dPⱼᵢ = Pⱼᵢ·(dδⱼ + xⱼₖvᵢ − mᵢ),   mᵢ = Σⱼ Pⱼᵢ(dδⱼ + xⱼₖvᵢ).
//
// Each term is P scaled by rows or by columns. A sum over dP is then a product of P
// with two vectors per direction, and no products × agents derivative is formed.
type factored struct {
	ready             bool
	moves             []move
	deltas, slopes    kernel.Mat // dδ and v, a row per direction
	means             kernel.Mat // −m, a row per direction
	terms             kernel.Mat // x, a row per term
	operands, results kernel.Mat
	used              []int      // the products at which some operand is not 0
	gathered          kernel.Mat // their rows of P
}

// A move is a direction along which the probabilities or the operand change.
type move struct {
	direction int
	term      int // the taste that it moves, or −1
}

// prepare lists the directions along which a sum over operand changes, and gives
// the sum a derivative along each.
func (d *Dual) prepare(sums, operand *autodiff.Matrix) {
	f := &d.rules
	d.prepareMeans()
	f.moves = f.moves[:0]
	for direction := range d.params {
		term := d.termOf(direction)
		if term >= 0 || d.Delta.Tangent(direction) != nil || operand.Tangent(direction) != nil {
			f.moves = append(f.moves, move{direction, term})
			sums.Seed(direction)
		}
	}
}

// termOf returns the taste that a direction moves, or −1.
func (d *Dual) termOf(direction int) int {
	if p, tastes := d.params[direction], d.State.Model.Tastes; 0 <= p && p < len(tastes) {
		return tastes[p].Term
	}
	return -1
}

func (d *Dual) prepareMeans() {
	f, s, n := &d.rules, d.State, len(d.params)
	if f.ready {
		return
	}
	f.ready = true
	kernel.Transpose(reshape(&f.terms, s.X.Cols, s.X.Rows), s.X)
	clear(reshape(&f.deltas, n, s.P.Rows).Data)
	for direction := range n {
		copy(f.deltas.Row(direction), d.Delta.Tangent(direction))
	}
	s.Team.Mul(reshape(&f.means, n, s.P.Cols), f.deltas, s.P)
	reshape(&f.slopes, n, s.P.Cols)
	for direction, p := range d.params {
		if term := d.termOf(direction); term >= 0 {
			s.tasteSlope(f.slopes.Row(direction), p)
			termMeans := s.termMeans()
			kernel.AddTimes(f.means.Row(direction), f.slopes.Row(direction), termMeans.Row(term))
		}
	}
	kernel.Scale(f.means.Data, -1, f.means.Data)
}

// operandRows counts the vectors that P multiplies: the value, one for each move,
// and one more for each that moves a taste.
func (f *factored) operandRows() int {
	count := 1 + len(f.moves)
	for _, m := range f.moves {
		if m.term >= 0 {
			count++
		}
	}
	return count
}

// rowOf returns row i of m's value or of one of its tangents; nil stays nil.
func rowOf(m *autodiff.Matrix, data []float64, i int) []float64 {
	if data == nil {
		return nil
	}
	_, cols := m.Dims()
	return data[i*cols : (i+1)*cols]
}

// overAgents sets a row of sums to P·y, with
// d(Py) = P(dy − m∘y) + dδ∘(Py) + xₖ∘P(v∘y).
func (d *Dual) overAgents(sums, y *autodiff.Matrix, at int) {
	f, p := &d.rules, d.State.P
	count, value := f.operandRows(), rowOf(y, y.Value(), at)
	operands, results := reshape(&f.operands, count, p.Cols), reshape(&f.results, count, p.Rows)
	copy(operands.Row(0), value)
	row := 1
	for _, m := range f.moves {
		kernel.Times(operands.Row(row), f.means.Row(m.direction), value)
		if dy := rowOf(y, y.Tangent(m.direction), at); dy != nil {
			kernel.Add(operands.Row(row), operands.Row(row), dy)
		}
		row++
		if m.term >= 0 {
			kernel.Times(operands.Row(row), f.slopes.Row(m.direction), value)
			row++
		}
	}
	d.State.Team.MulT(results, operands, p)
	copy(rowOf(sums, sums.Value(), at), results.Row(0))
	row = 1
	for _, m := range f.moves {
		change := rowOf(sums, sums.Tangent(m.direction), at)
		copy(change, results.Row(row))
		kernel.AddTimes(change, f.deltas.Row(m.direction), results.Row(0))
		row++
		if m.term >= 0 {
			kernel.AddTimes(change, f.terms.Row(m.term), results.Row(row))
			row++
		}
	}
}

// overProducts sets a row of sums to z′P, with
// d(z′P) = (dz + dδ∘z)′P − m∘(z′P) + v∘((xₖ∘z)′P).
func (d *Dual) overProducts(sums, z *autodiff.Matrix, at int) {
	f, p := &d.rules, d.State.P
	count, value := f.operandRows(), rowOf(z, z.Value(), at)
	operands, results := reshape(&f.operands, count, p.Rows), reshape(&f.results, count, p.Cols)
	copy(operands.Row(0), value)
	row := 1
	for _, m := range f.moves {
		kernel.Times(operands.Row(row), f.deltas.Row(m.direction), value)
		if dz := rowOf(z, z.Tangent(m.direction), at); dz != nil {
			kernel.Add(operands.Row(row), operands.Row(row), dz)
		}
		row++
		if m.term >= 0 {
			kernel.Times(operands.Row(row), f.terms.Row(m.term), value)
			row++
		}
	}
	f.multiplySparse(results, operands, p)
	copy(rowOf(sums, sums.Value(), at), results.Row(0))
	row = 1
	for _, m := range f.moves {
		change := rowOf(sums, sums.Tangent(m.direction), at)
		copy(change, results.Row(row))
		kernel.AddTimes(change, f.means.Row(m.direction), results.Row(0))
		row++
		if m.term >= 0 {
			kernel.AddTimes(change, f.slopes.Row(m.direction), results.Row(row))
			row++
		}
	}
}

// multiplySparse sets results = operands·p. If most products are 0 in every operand,
// as with a dummy, it packs the others, which overwrites operands.
func (f *factored) multiplySparse(results, operands, p kernel.Mat) {
	f.used = f.used[:0]
	for j := range p.Rows {
		for row := range operands.Rows {
			if operands.Row(row)[j] != 0 {
				f.used = append(f.used, j)
				break
			}
		}
	}
	if 2*len(f.used) < p.Rows {
		reshape(&f.gathered, len(f.used), p.Cols)
		for to, j := range f.used {
			copy(f.gathered.Row(to), p.Row(j))
			for row := range operands.Rows {
				operands.Row(row)[to] = operands.Row(row)[j]
			}
		}
		operands, p = operands.Slice(0, operands.Rows, 0, len(f.used)), f.gathered
	}
	kernel.Mul(results, operands, p)
}
