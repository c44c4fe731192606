package gmm

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Errors are an equation's residuals U and instruments Z, whose moments are Z′U/N.
// Rows outside the equation's sample are zero in both, and Count is the number inside.
type Errors struct {
	Z     *Tall
	U     []float64
	Count int
}

// A Sampling says how rows depend on each other.
type Sampling struct {
	Kind     string  // "robust", "clustered", "unadjusted" or Overlapping
	Clusters []int32 // per row, from 0
	Threads  int

	// Two-way clusters also have each row's cluster of the second kind, and its cell: the rows
	// that share both. A pair in one cell is in both sums, so S = S(first) + S(second) − S(cells).
	Second, Cells []int32
}

// Overlapping is the kind of two-way clustering that leaves S(cells) in. It overstates the
// covariance, by little if clusters matter, but is never indefinite.
const Overlapping = "overlapping"

// Covariance returns N times the covariance of the equations' stacked moments,
// with no small-sample factor.
func (s Sampling) Covariance(equations []Errors, centred bool) kernel.Mat {
	n, size := len(equations[0].U), countMoments(equations)
	var mean []float64 // nil unless the moments are centred
	for q := 0; centred && q < len(equations); q++ {
		eq := equations[q]
		mean = append(mean, eq.Z.MeanProducts([][]float64{eq.U}, s.Threads).Data...)
	}
	var covariance kernel.Mat
	switch s.Kind {
	case "unadjusted":
		covariance = s.unadjusted(equations, size)
	case "clustered", Overlapping:
		covariance = s.clustered(s.Clusters, equations, mean)
		if s.Second != nil {
			kernel.Axpy(covariance.Data, 1, s.clustered(s.Second, equations, mean).Data)
		}
		if s.Second != nil && s.Kind != Overlapping {
			kernel.Axpy(covariance.Data, -1, s.clustered(s.Cells, equations, mean).Data)
		}
	default:
		covariance = sumStrips(n, size, size, s.Threads, func(dst kernel.Mat, rows *strip) {
			kernel.Gram(dst, rows.contributions(equations, mean), nil)
		})
	}
	kernel.Scale(covariance.Data, 1/float64(n), covariance.Data)
	return covariance
}

func eachBlock(equations []Errors, stacked []float64, visit func(eq Errors, part []float64)) {
	for _, eq := range equations {
		visit(eq, stacked[:eq.Z.Cols])
		stacked = stacked[eq.Z.Cols:]
	}
}

func countMoments(equations []Errors) (count int) {
	for _, eq := range equations {
		count += eq.Z.Cols
	}
	return count
}

func instrumentsOf(equations []Errors) (all []*Tall) {
	for _, eq := range equations {
		all = append(all, eq.Z)
	}
	return all
}

// contributions returns a row for each moment, of the strip's terms in it less their mean, unless that is nil.
func (s *strip) contributions(equations []Errors, mean []float64) kernel.Mat {
	moments, k := s.columns(instrumentsOf(equations)...), 0
	for _, eq := range equations {
		for range eq.Z.Cols {
			terms := moments.Row(k)
			kernel.Times(terms, terms, eq.U[s.first:])
			if mean != nil {
				kernel.Shift(terms, -mean[k], terms)
			}
			k++
		}
	}
	return moments
}

// clustered adds up the outer product of each cluster's summed moments.
func (s Sampling) clustered(clusters []int32, equations []Errors, mean []float64) kernel.Mat {
	sums := Zeros(int(slices.Max(clusters))+1, countMoments(equations))
	buffer := make([]float64, stripRows*sums.Cols)
	var rows strip
	for ; rows.first < len(clusters); rows.first = rows.last {
		rows.last = min(rows.first+stripRows, len(clusters))
		moments := kernel.Dense(rows.last-rows.first, sums.Cols, buffer)
		kernel.Transpose(moments, rows.contributions(equations, mean))
		for i, cluster := range clusters[rows.first:rows.last] {
			kernel.Axpy(sums.Row(int(cluster)), 1, moments.Row(i))
		}
	}
	covariance := MeanSquare(sums, s.Threads)
	kernel.Scale(covariance.Data, float64(sums.Rows), covariance.Data)
	return covariance
}

// Indefinite reports whether a symmetric matrix gives some combination a negative variance, beyond
// rounding and whatever the units. It passes over the rows whose own variance is undefined.
func Indefinite(covariance kernel.Mat) bool {
	const rounding = 1e-8
	var kept []int
	for k := range covariance.Rows {
		if variance := covariance.Row(k)[k]; variance != 0 && !math.IsNaN(variance) {
			kept = append(kept, k)
		}
	}
	inflated := Zeros(len(kept), len(kept))
	for a, k := range kept {
		for b, l := range kept {
			inflated.Row(a)[b] = covariance.Row(k)[l]
		}
		inflated.Row(a)[a] *= 1 + rounding
	}
	return len(kept) > 0 && !kernel.Cholesky(inflated)
}

// unadjusted returns the blocks cov(uₐ, u_b)·Zₐ′Z_b.
func (s Sampling) unadjusted(equations []Errors, size int) kernel.Mat {
	covariance := sumStrips(len(equations[0].U), size, size, s.Threads, func(dst kernel.Mat, rows *strip) {
		kernel.Gram(dst, rows.columns(instrumentsOf(equations)...), nil)
	})
	first := 0
	for _, a := range equations {
		factors := make([]float64, size)
		eachBlock(equations, factors, func(b Errors, part []float64) {
			product := kernel.Dot(a.U, b.U) - kernel.Sum(a.U)*kernel.Sum(b.U)/float64(max(a.Count, b.Count))
			kernel.Shift(part, product/float64(min(a.Count, b.Count)), part)
		})
		for range a.Z.Cols {
			kernel.Times(covariance.Row(first), covariance.Row(first), factors)
			first++
		}
	}
	return covariance
}

// BlockDiagonal sets matrices corner to corner.
func BlockDiagonal(blocks ...kernel.Mat) kernel.Mat {
	rows, cols := 0, 0
	for _, block := range blocks {
		rows, cols = rows+block.Rows, cols+block.Cols
	}
	whole := Zeros(rows, cols)
	rows, cols = 0, 0
	for _, block := range blocks {
		for i := range block.Rows {
			copy(whole.Row(rows + i)[cols:], block.Row(i))
		}
		rows, cols = rows+block.Rows, cols+block.Cols
	}
	return whole
}

// Identity returns the n × n identity.
func Identity(n int) kernel.Mat {
	identity := Zeros(n, n)
	for i := range n {
		identity.Row(i)[i] = 1
	}
	return identity
}
