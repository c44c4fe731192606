package trust

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

// A trail is the last points tried, without their unknowns. Each has the residuals' whole Jacobian, so each
// gives a secant of 2Σ rᵢ∇²rᵢ for the present r, where an update knows only the r of its own time.
type trail []*sweep.Point

const trailLength = 20

func (t *trail) record(pt *sweep.Point) {
	kept := &sweep.Point{Theta: slices.Clone(pt.Theta), Values: pt.Values, Violation: pt.Violation}
	kept.Values.Data = slices.Clone(pt.Values.Data)
	if pt.Terms.Gradient != nil {
		kept.Terms = sweep.NewPart(len(pt.Theta))
		kept.Terms.Add(&pt.Terms)
	}
	*t = append((*t)[max(0, len(*t)+1-trailLength):], kept)
}

// A secant says that the rest of the Hessian maps a step s to an image y.
type secant struct {
	step, image []float64
	noise       float64 // the likely error of the image, in the units of the residuals
}

// secantFrom returns the secant from a point to an earlier one. Its error comes from the constraints that
// neither point quite met, and from third derivatives, for which the second-order change along the step stands in.
func secantFrom(at, earlier *sweep.Point, scale *mat.SymDense) secant {
	step, image := difference(earlier.Theta, at.Theta), make([]float64, len(at.Theta))
	r := at.Values.Row(0)
	change, bend := make([]float64, len(r)), make([]float64, len(r))
	for k, move := range step {
		kernel.Sub(change, earlier.Values.Row(k+1), at.Values.Row(k+1))
		image[k] = 2 * kernel.Dot(change, r)
		kernel.Axpy(bend, move, change)
	}
	for k, slope := range earlier.Terms.Gradient {
		image[k] += slope - at.Terms.Gradient[k] - kernel.Dot(at.Terms.Curvature.Row(k), step)
	}
	length := math.Sqrt(quadratic(scale, step))
	nonlinear := floats.Norm(bend, 2) + math.Abs(earlier.Terms.Bend(step)-at.Terms.Bend(step))/length
	infeasible := (earlier.Violation + at.Violation + 1e-12) * math.Sqrt(at.Size()) / 10 // most c are far below max|c|
	return secant{step, image, 3 * (nonlinear + infeasible + 1e-4*length)}
}

// refine returns rest + E, for the symmetric E that best explains the secants. In coordinates where the
// scale is the identity, E minimizes ‖E‖² + Σ ‖y − (rest + E)s‖²/noise². With C = Σ ss′/noise² and
// B = Σ (y − rest·s)s′/noise², that is 2E + CE + EC = B + B′, which is diagonal on C's axes.
func (t trail) refine(rest, scale *mat.SymDense, at *sweep.Point) *mat.SymDense {
	n := len(at.Theta)
	c, b := mat.NewSymDense(n, nil), mat.NewDense(n, n, nil)
	for _, earlier := range t {
		if s := secantFrom(at, earlier, scale); s.noise > 0 { // it is NaN for the point itself
			scaled, weight := vector(product(scale, s.step)), 1/(s.noise*s.noise)
			c.SymRankOne(c, weight, scaled)
			b.RankOne(b, weight, vector(difference(s.image, product(rest, s.step))), scaled)
		}
	}
	axes := allAxes(c, scale)
	if axes.curvatures == nil {
		return rest
	}
	var onAxes, back, refined mat.Dense
	onAxes.Product(axes.vectors.T(), b, &axes.vectors)
	e := mat.NewDense(n, n, nil)
	e.Apply(func(k, l int, _ float64) float64 {
		return (onAxes.At(k, l) + onAxes.At(l, k)) / (2 + axes.curvatures[k] + axes.curvatures[l])
	}, e)
	back.Mul(scale, &axes.vectors)
	refined.Product(&back, e, back.T())
	refined.Add(&refined, rest)
	return mat.NewSymDense(n, refined.RawMatrix().Data)
}
