package consumers

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// conditions replace a market's share equations by its likelihood's first-order conditions in δ. The
// derivative gⱼ is about the number Oⱼ who chose j less the number Eⱼ that the model expects, over the
// λ = 1 − ρ of j's nest, and that of the outside good is g₀ = −Σ gⱼ. With Eⱼ = Oⱼ − λ·gⱼ,
//
//	cⱼ = log(Eⱼ/Oⱼ) − log(E₀/O₀)
//
// is zero where g is, and like the share equations is linear in δ for a plain logit. A household that is
// seen in other markets too enters with this market's rows alone, which keeps the markets apart.
type conditions struct {
	*sample
	worker       *worker
	market       int
	theta, delta []float64

	gradient, expected, lambdas []float64 // per product: g, E and λ
	outside                     float64   // E₀
	hessian                     []float64
}

func (s *sample) newConditions() *conditions { return &conditions{sample: s, worker: s.newWorker()} }

// eachHousehold differentiates the likelihood of each of the market's households, and gives visit the
// derivatives in δ.
func (c *conditions) eachHousehold(visit func(inDelta []float64, weight float64)) {
	h, g := &c.worker.history, &c.worker.record.gradient
	for k := range c.locals[c.market] {
		local := &c.locals[c.market][k]
		h.logLikelihood(local, c.theta, func(int) []float64 { return c.delta })
		h.differentiate(g)
		visit(g.in(c.market, len(c.delta)), local.weight)
	}
}

// Residual implements moments.Conditions.
func (c *conditions) Residual(dst []float64, t int, theta, delta []float64) {
	c.market, c.theta, c.delta = t, theta, delta
	c.gradient, c.expected = zeros(c.gradient, len(delta)), zeros(c.expected, len(delta))
	c.eachHousehold(func(inDelta []float64, weight float64) { kernel.Axpy(c.gradient, weight, inDelta) })
	if len(c.crowds[t]) > 0 {
		c.worker.population.moveTo(t, theta, delta)
		c.worker.population.addGradient(c.gradient)
	}
	c.lambdas = zeros(c.lambdas, len(delta))
	fill(c.lambdas, 1)
	for _, nest := range c.Markets[t].InnerNests() {
		fill(c.lambdas[nest.First:nest.Last], 1-theta[nest.Param])
	}
	counts := c.counts[t]
	c.outside = counts[len(delta)] + kernel.Sum(c.gradient)
	for j, g := range c.gradient {
		c.expected[j] = counts[j] - c.lambdas[j]*g
		dst[j] = math.Log(c.expected[j]/counts[j]) - math.Log(c.outside/counts[len(delta)])
	}
}

// secondDerivatives returns the change of g along each δ, and then along the first few parameters.
func (c *conditions) secondDerivatives(params int) kernel.Mat {
	products := len(c.delta)
	c.hessian = zeros(c.hessian, (products+params)*products)
	hessian := kernel.Dense(products+params, products, c.hessian)
	c.eachHousehold(func(_ []float64, weight float64) { c.worker.history.addHessian(hessian, weight) })
	if len(c.crowds[c.market]) > 0 {
		c.worker.population.addHessian(hessian)
	}
	return hessian
}

// Jacobian implements moments.Conditions.
func (c *conditions) Jacobian(a, b []float64) {
	products := len(c.delta)
	hessian := c.secondDerivatives(len(b) / products)
	for direction := range hessian.Rows {
		row := hessian.Row(direction)
		common := kernel.Sum(row) / c.outside
		for j := range row {
			row[j] = -c.lambdas[j]*row[j]/c.expected[j] - common
		}
	}
	copy(a, c.hessian[:products*products])
	copy(b, c.hessian[products*products:])
	for _, nest := range c.Markets[c.market].InnerNests() {
		for j := nest.First; j < nest.Last && len(b) > 0; j++ {
			b[nest.Param*products+j] += c.gradient[j] / c.expected[j]
		}
	}
}
