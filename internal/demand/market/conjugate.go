package market

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// conjugate solves with A = ∂s/∂δ by block conjugate gradients, and forms no products × products
// matrix. Scaled by the shares, A is the identity less a smooth kernel whose eigenvalues fall fast.
// All right-hand sides search along each other's directions, so a few rounds take out the large
// eigenvalues, and each later round gains more digits than the one before.
type conjugate struct {
	equations *Equations

	// The rows of directions are orthonormal in A, and those of images are A times them.
	// The first count of them are in use.
	directions, images kernel.Mat
	count              int

	x, residuals, weights kernel.Mat
	targets, scaled       []float64
	means, nestMeans      kernel.Mat
}

const (
	// conjugateTol is the largest residual accepted, in logs of shares, relative to its right-hand side.
	conjugateTol = 1e-11

	// roughTol is the most that a Newton step accepts in its place.
	roughTol = 1e-3

	// dependent is the part of a direction's squared length below which, once the others
	// are taken out of it, what is left is mostly rounding.
	dependent = 1e-10
)

// conjugateRounds is about how many rounds a block of right-hand sides takes. Each gains more digits than the last.
func conjugateRounds(vectors int, tol float64) float64 {
	return (4 + 8/float64(vectors)) * math.Sqrt(math.Log(tol)/math.Log(conjugateTol))
}

// roundLimit is a few times the rounds that are usually needed.
func roundLimit(vectors int, tol float64) int { return int(3 * conjugateRounds(vectors, tol)) }

// solve replaces each row of rhs by A⁻¹ times it. It gives up after the given
// number of rounds, or when it can get no further, and then leaves rhs as it was.
func (g *conjugate) solve(e *Equations, rhs kernel.Mat, tol float64, rounds int) bool {
	g.start(e, rhs, tol, rounds)
	for ; ; rounds-- {
		switch open := g.propose(); {
		case open == 0:
			g.finish(rhs)
			return true
		case rounds == 0 || !g.extend(open):
			return false
		}
		g.descend()
	}
}

// start takes the direction in which all utilities rise alike. It is the slowest
// mode, and its image, the response of the outside share, has no cancellation.
func (g *conjugate) start(e *Equations, rhs kernel.Mat, tol float64, rounds int) {
	g.equations, g.count = e, 1
	reshape(&g.directions, 1+(rounds+1)*rhs.Rows, rhs.Cols)
	reshape(&g.images, g.directions.Rows, rhs.Cols)
	clear(reshape(&g.x, rhs.Rows, rhs.Cols).Data)
	copy(reshape(&g.residuals, rhs.Rows, rhs.Cols).Data, rhs.Data)
	resize(&g.scaled, rhs.Cols)
	for k := range resize(&g.targets, rhs.Rows) {
		g.targets[k] = tol * kernel.MaxAbs(g.precondition(g.scaled, k))
	}
	toOutside := e.toOutside()
	scale := 1 / math.Sqrt(kernel.Sum(toOutside))
	clear(g.directions.Row(0))
	kernel.Shift(g.directions.Row(0), scale, g.directions.Row(0))
	kernel.Scale(g.images.Row(0), scale, toOutside)
	g.descend()
}

// precondition writes what would solve residual k if no taste varied, up to a level.
func (g *conjugate) precondition(dst []float64, k int) []float64 {
	copy(dst, g.residuals.Row(k))
	g.equations.toResidual(dst, 0)
	return dst
}

// propose appends a direction for each residual that is still too large, and returns their number.
func (g *conjugate) propose() (open int) {
	for k, target := range g.targets {
		if !(kernel.MaxAbs(g.precondition(g.directions.Row(g.count+open), k)) <= target) {
			open++
		}
	}
	return open
}

// extend makes the proposed directions orthonormal in A, to the earlier ones and to each
// other, and reports whether any of them is new.
func (g *conjugate) extend(open int) bool {
	first := g.count
	proposed := rows(g.directions, first, first+open)
	kernel.MulT(reshape(&g.weights, open, first), proposed, rows(g.images, 0, first), nil)
	kernel.Scale(g.weights.Data, -1, g.weights.Data)
	kernel.MulAdd(proposed, g.weights, rows(g.directions, 0, first))
	g.multiply(rows(g.images, first, first+open), proposed)
	for k := first; k < first+open; k++ {
		direction, image := g.directions.Row(k), g.images.Row(k)
		before := kernel.Dot(direction, image)
		for l := first; l < g.count; l++ {
			overlap := kernel.Dot(direction, g.images.Row(l))
			kernel.Axpy(direction, -overlap, g.directions.Row(l))
			kernel.Axpy(image, -overlap, g.images.Row(l))
		}
		if square := kernel.Dot(direction, image); square > dependent*math.Abs(before) {
			kernel.Scale(g.directions.Row(g.count), 1/math.Sqrt(square), direction)
			kernel.Scale(g.images.Row(g.count), 1/math.Sqrt(square), image)
			g.count++
		}
	}
	return g.count > first
}

// descend moves every solution to its best along the directions. The new ones would do in exact
// arithmetic, but rounding leaks into the old, and no later direction could take that out.
func (g *conjugate) descend() {
	directions := rows(g.directions, 0, g.count)
	kernel.MulT(reshape(&g.weights, g.x.Rows, directions.Rows), g.residuals, directions, nil)
	kernel.MulAdd(g.x, g.weights, directions)
	kernel.Scale(g.weights.Data, -1, g.weights.Data)
	kernel.MulAdd(g.residuals, g.weights, rows(g.images, 0, g.count))
}

// finish adds one preconditioned step, which needs no product and is nearly exact for a small share.
func (g *conjugate) finish(dst kernel.Mat) {
	for k := range dst.Rows {
		kernel.Add(dst.Row(k), g.x.Row(k), g.precondition(g.scaled, k))
	}
}

// multiply sets each row of dst to A times that of x. With mᵢ the mean of x over agent i's choices, and
// mₕᵢ its mean within j's nest,
//
//	(Ax)ⱼ = κ·sⱼxⱼ − Σᵢ wᵢPⱼᵢ·(mᵢ + κρ·mₕᵢ).
func (g *conjugate) multiply(dst, x kernel.Mat) {
	e := g.equations
	g.findMeans(x)
	for h := range e.groups() {
		first, last, rho := e.group(h)
		blended := g.means
		if e.Nests != nil {
			blended = rows(g.nestMeans, h*x.Rows, (h+1)*x.Rows)
			kernel.Scale(blended.Data, rho/(1-rho), blended.Data)
			kernel.Add(blended.Data, blended.Data, g.means.Data)
		}
		for k := range x.Rows {
			kernel.Times(blended.Row(k), blended.Row(k), e.Agents.Weights)
		}
		e.Team.MulT(columns(dst, first, last), blended, rows(e.P, first, last))
		own := g.scaled[first:last]
		for k := range x.Rows {
			kernel.Times(own, x.Row(k)[first:last], e.Shares[first:last])
			kernel.Scale(own, 1/(1-rho), own)
			kernel.Sub(dst.Row(k)[first:last], own, dst.Row(k)[first:last])
		}
	}
}

// findMeans sets m for each row of x, and mₕ for one nest after another. With nests, m = Σₕ Pₕ·mₕ.
func (g *conjugate) findMeans(x kernel.Mat) {
	e := g.equations
	reshape(&g.means, x.Rows, e.P.Cols)
	if e.Nests == nil {
		e.Team.Mul(g.means, x, e.P)
		return
	}
	clear(g.means.Data)
	reshape(&g.nestMeans, len(e.Nests)*x.Rows, e.P.Cols)
	for h, nest := range e.Nests {
		means := rows(g.nestMeans, h*x.Rows, (h+1)*x.Rows)
		e.Team.Mul(means, columns(x, nest.First, nest.Last), rows(e.within, nest.First, nest.Last))
		for k := range x.Rows {
			kernel.AddTimes(g.means.Row(k), means.Row(k), e.nestP.Row(h))
		}
	}
}
