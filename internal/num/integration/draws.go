package integration

import (
	"math"
	"math/rand/v2"
)

// draw fills in a random rule. Every dimension has a generator of its own, so
// that one more random coefficient leaves the others' draws as they were.
func (r Rule) draw(nodes [][]float64, weights []float64, stream int) {
	for i := range weights {
		weights[i] = 1 / float64(len(weights))
	}
	source, base := new(rand.PCG), 1
	for d, draws := range nodes {
		key := mix(mix(mix(r.Seed)+uint64(stream)) + uint64(d))
		source.Seed(key, mix(key))
		if r.Name == halton {
			base = nextPrime(base)
			scrambledHalton(draws, base, source)
		} else {
			for i := range draws {
				draws[i] = uniform(source)
			}
		}
		for i, u := range draws {
			draws[i] = normalQuantile(u)
		}
	}
}

// mix is the SplitMix64 hash, which sends neighbouring seeds far apart.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func uniform(source *rand.PCG) float64 { return float64(int64(source.Uint64()>>11)) * 0x1p-53 }

// normalQuantile keeps clear of 0 and 1, which rounding can reach.
func normalQuantile(u float64) float64 {
	const edge = 1 - 0x1p-53
	centred := 2*u - 1
	if math.Abs(centred) > edge {
		centred = math.Copysign(edge, centred)
	}
	return math.Sqrt2 * math.Erfinv(centred)
}

func nextPrime(after int) int {
	candidate := after + 1
	for divisor := 2; divisor*divisor <= candidate; divisor++ {
		if candidate%divisor == 0 {
			candidate, divisor = candidate+1, 1
		}
	}
	return candidate
}

// scrambledHalton sets u[i] to Σₖ πₖ(iₖ)/baseᵏ⁺¹, where iₖ is digit k of i and
// πₖ is a random permutation, and then to a uniform point of the cell that those
// digits pick out. Each point is uniform, and together they are stratified.
//
// Points i and i + digit·baseᵏ share their first k digits, so each digit extends
// the points made so far and nothing is ever divided.
func scrambledHalton(u []float64, base int, source *rand.PCG) {
	permutation := make([]int, base)
	width := 1.0
	u[0] = 0
	for made := 1; made < len(u); made *= base {
		width /= float64(base)
		permute(permutation, source)
		for digit := min(base-1, (len(u)-1)/made); digit >= 0; digit-- { // 0 comes last, as it overwrites
			block := u[digit*made : min(len(u), (digit+1)*made)]
			shift := float64(permutation[digit]) * width
			for i := range block {
				block[i] = u[i] + shift
			}
		}
	}
	for i := range u {
		u[i] += width * uniform(source)
	}
}

func permute(permutation []int, source *rand.PCG) {
	for i := range permutation {
		j := source.Uint64() % uint64(i+1)
		permutation[i] = permutation[j]
		permutation[j] = i
	}
}
