package kernel

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

func random(rows, cols int) Mat {
	m, source := Dense(rows, cols, Aligned(rows*cols)), rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	for i := range m.Data {
		m.Data[i] = source.Float64()
	}
	return m
}

// step is a call with its useful floating-point operations. An exponential counts as one.
type step struct {
	name  string
	flops int
	run   func()
}

// measure also reports the fastest batch of calls, which other load on the
// machine affects least, and its share of the peak.
func measure(b *testing.B, steps ...step) {
	peak := PeakFlops()
	for _, s := range steps {
		b.Run(s.name, func(b *testing.B) {
			b.ReportAllocs()
			batch, best := min(b.N, 1+300_000/(s.flops+1000)), time.Hour
			for done := 0; done < b.N; done += batch {
				start := time.Now()
				for range batch {
					s.run()
				}
				best = min(best, time.Since(start))
			}
			seconds := best.Seconds() / float64(batch)
			b.ReportMetric(1e9*seconds, "best-ns/op")
			b.ReportMetric(100*float64(s.flops)/seconds/peak, "%peak")
		})
	}
}

// marketSteps lists the kernel calls for a market of j products and i agents, with k
// characteristics and p parameters, and then all of them as one step.
func marketSteps(j, i, k, p int) []step {
	const moments = 40
	probabilities, x, tastes, agents := random(j, i), random(j, k), random(k, i), random(2, i)
	w, outside, delta, shares := agents.Row(0), agents.Row(1), random(1, j).Data, Aligned(j)
	a, f, means, rows, slopes := random(j, j), random(j, j), random(k, i), random(2*p, i), random(2*p, j)
	directions, z, g, work := random(p+2, j), random(j, moments), random(p+2, moments), Aligned(SolveWork(j, p+1))
	steps := []step{
		{"Logit", j * i * (2*k + 4), func() { Logit(probabilities, outside, delta, x, tastes) }},
		{"MulVec", 2 * j * i, func() { MulVec(shares, probabilities, w) }},
		{"Gram", j * (j + 1) * i, func() { Gram(a, probabilities, w) }},
		{"TMul", 2 * k * j * i, func() { TMul(means, x, probabilities) }},
		{"MulT", 4 * p * j * i, func() { MulT(slopes, rows, probabilities, nil) }},
		{"Cholesky", j * j * j / 3, func() {
			Scale(f.Data, -1, a.Data)
			for l, s := range shares {
				f.Data[l*j+l] += s
			}
			if !Cholesky(f) {
				panic("the share Jacobian is not positive definite")
			}
		}},
		{"CholeskySolve", 2 * j * j * (p + 1), func() {
			copy(directions.Data, slopes.Data)
			CholeskySolve(f, directions.Slice(0, p+1, 0, j), work)
		}},
		{"MulAdd", 2 * (p + 2) * j * moments, func() { MulAdd(g, directions, z) }},
	}
	whole := step{name: "whole", run: func() {
		for _, s := range steps {
			s.run()
		}
	}}
	for _, s := range steps {
		whole.flops += s.flops
	}
	whole.run()
	return append(steps, whole)
}

func BenchmarkTurn(b *testing.B) {
	for _, s := range [][4]int{{24, 20, 4, 13}, {25, 200, 5, 5}, {25, 1000, 5, 5}, {110, 200, 6, 6}, {185, 1000, 11, 13}} {
		b.Run(fmt.Sprintf("J=%d,I=%d", s[0], s[1]), func(b *testing.B) { measure(b, marketSteps(s[0], s[1], s[2], s[3])...) })
	}
}

func BenchmarkLarge(b *testing.B) {
	tall, gram, f := random(1000, 200), random(200, 200), random(200, 200)
	long, moments := random(45, 1e6), random(45, 45)
	TGram(gram, tall)
	measure(b,
		step{"TGram/1000x200", 1000 * 200 * 201, func() { TGram(gram, tall) }},
		step{"Cholesky/200", 200 * 200 * 200 / 3, func() { copy(f.Data, gram.Data); Cholesky(f) }},
		step{"Gram/45x1e6", 45 * 46 * 1e6, func() { Gram(moments, long, nil) }},
	)
}

func BenchmarkThin(b *testing.B) {
	const j = 25
	for _, i := range []int{200, 1000} {
		p := random(j, i)
		for _, k := range []int{1, 3, 7, 15} {
			short, long, shape := random(k, j), random(k, i), fmt.Sprintf("/%dx%d", k, i)
			result := clone(short)
			measure(b,
				step{"Mul" + shape, 2 * k * j * i, func() { Mul(long, short, p) }},
				step{"MulT" + shape, 2 * k * j * i, func() { MulT(result, long, p, nil) }},
			)
		}
	}
}

func BenchmarkVector(b *testing.B) {
	const j, i = 25, 1000
	p, x, y, shares := random(j, i), random(1, i).Data, Aligned(i), random(1, j).Data
	measure(b,
		step{"TMulVec", 2 * j * i, func() { TMulVec(y, p, shares) }},
		step{"MulVec", 2 * j * i, func() { MulVec(shares, p, x) }},
		step{"Exp", i, func() { Exp(y, x) }},
		step{"Log", i, func() { Log(y, x) }},
		step{"Axpy", 2 * i, func() { Axpy(y, 0.5, x) }},
		step{"Dot", 2 * i, func() { Dot(x, y) }},
	)
}

func BenchmarkLU(b *testing.B) {
	const k = 14
	for _, n := range []int{1, 3, 10, 25, 50, 110} {
		a, f, rhs, x, pivots := random(n, n), random(n, n), random(k, n), random(k, n), make([]int, n)
		LU(f, pivots)
		measure(b,
			step{fmt.Sprint("factor/", n), 2 * n * n * n / 3, func() { copy(f.Data, a.Data); LU(f, pivots) }},
			step{fmt.Sprint("solve/", n), 2 * n * n * k, func() { copy(x.Data, rhs.Data); LUSolve(f, pivots, x) }},
		)
	}
}
