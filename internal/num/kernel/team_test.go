package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// largeProducts are the operations that a Team has, by a team or by the package's own functions.
type largeProducts struct {
	mul, tMul, mulT func(c, a, b Mat)
	mulVec, tMulVec func(dst []float64, a Mat, x []float64)
	tGram           func(c, a Mat)
	logit           func(p Mat, outside, delta []float64, x, tastes Mat)
}

func (o largeProducts) results(terms int) []float64 {
	const products, agents = 2603, 203
	random := rand.New(rand.NewPCG(1, 2))
	filled := func(rows, cols int) Mat {
		m := Dense(rows, cols, make([]float64, rows*cols))
		for i := range m.Data {
			m.Data[i] = random.NormFloat64()
		}
		return m
	}
	p, outside, gram := filled(products, agents), filled(1, agents), filled(agents, agents)
	byAgent, transposed, byProduct := filled(7, agents), filled(3, agents), filled(7, products)
	shares, means := filled(1, products), filled(1, agents)
	o.logit(p, outside.Data, shares.Data, filled(products, terms), filled(terms, agents))
	o.mul(byAgent, byProduct, p)
	o.tMul(transposed, filled(products, 3), p)
	o.mulT(byProduct, byAgent, p)
	o.mulVec(shares.Data, p, means.Data)
	o.tMulVec(means.Data, p, shares.Data)
	o.tGram(gram, p)
	return slices.Concat(p.Data, outside.Data, byAgent.Data, transposed.Data, byProduct.Data, shares.Data,
		means.Data, gram.Data)
}

func byTeam(threads int) largeProducts {
	t := &Team{Threads: threads}
	return largeProducts{t.Mul, t.TMul, t.MulT, t.MulVec, t.TMulVec, t.TGram, t.Logit}
}

func TestATeamGivesTheSameBitsWithAnyThreads(t *testing.T) {
	whole := largeProducts{Mul, TMul, func(c, a, b Mat) { MulT(c, a, b, nil) }, MulVec, TMulVec, TGram, Logit}
	for _, terms := range []int{0, 4} {
		alone := byTeam(0).results(terms)
		for i, want := range whole.results(terms) {
			if !(math.Abs(alone[i]-want) <= 1e-13) {
				t.Fatalf("value %d is %g in pieces, and %g whole", i, alone[i], want)
			}
		}
		if !slices.Equal(byTeam(3).results(terms), alone) {
			t.Error("three threads give other bits than one")
		}
	}
}

func TestATallLogitKeepsTheDigitsOfSmallProbabilities(t *testing.T) {
	const products, agents = 1000, 600
	random := rand.New(rand.NewPCG(3, 4))
	x, tastes := Dense(products, 1, make([]float64, products)), Dense(1, agents, make([]float64, agents))
	for i := range agents {
		x.Data[i], tastes.Data[i] = random.NormFloat64(), 5*random.NormFloat64()
	}
	for _, low := range []float64{-300, -2000, math.Inf(-1)} { // for some whole runs of rows
		delta := slices.Concat(slices.Repeat([]float64{low}, 200), slices.Repeat([]float64{20}, products-200))
		got, want := make([]float64, (products+1)*agents), make([]float64, (products+1)*agents)
		(&Team{Threads: 2}).Logit(Dense(products, agents, got), got[products*agents:], delta, x, tastes)
		Logit(Dense(products, agents, want), want[products*agents:], delta, x, tastes)
		for i := range want {
			if !(math.Abs(got[i]-want[i]) <= 2e-13*want[i]) {
				t.Fatalf("with a δ of %g, probability %d is %g, want %g", low, i, got[i], want[i])
			}
		}
	}
}
