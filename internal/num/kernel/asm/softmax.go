package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// softmaxPanel works down one panel of columns, with an agent in each lane.
type softmaxPanel struct {
	span
	exp exponential
}

func (p softmaxPanel) total(j int) Op { return p.v(3*p.expWidth() + j) }
func (p softmaxPanel) shift(j int) Op { return p.v(4*p.expWidth() + j) }

// softmax turns v + delta·1′ into probabilities, for m, n > 0. The elements of
// delta are step apart. Outside and logSum may be nil.
func softmax(g *gen) {
	exp := g.newExponential(5 * g.expWidth())
	SHLQ(U8(3), arg("ldv"))
	SHLQ(U8(3), arg("step"))
	g.panels(g.expWidth(), []string{"v", "outside", "logSum"}, func(s span) {
		p := softmaxPanel{s, exp}
		p.findShift()
		p.exponentiate()
		g.ifSet(arg("outside"), p.addOutside)
		p.normalize()
		g.ifSet(arg("logSum"), p.storeLogSum)
	})
}

// eachRow visits the even rows and then the odd ones. In a narrow matrix, the
// unused lanes of a masked store overlap the next row, and loading that row
// straight away would wait for the store to finish.
func (p softmaxPanel) eachRow(body func(row, delta Mem)) {
	ldv, step := copyOf(arg("ldv")), copyOf(arg("step"))
	parity, passes := copyOf(U32(0)), copyOf(U32(2))
	atMost(passes, arg("m"))
	p.countDown(passes, 1, func() {
		row, delta, m := copyOf(arg("v")), copyOf(arg("delta")), copyOf(arg("m"))
		p.ifSet(parity, func() {
			ADDQ(ldv, row)
			ADDQ(step, delta)
			DECQ(m)
		})
		p.countDown(m, 2, func() {
			body(at(row), at(delta))
			LEAQ(at(row).Idx(ldv, 2), row)
			LEAQ(at(delta).Idx(step, 2), delta)
		})
		INCQ(parity)
	})
}

// eachUtility runs body with a row's utilities in the first registers.
func (p softmaxPanel) eachUtility(body func(row Mem)) {
	mean := p.v(p.expWidth())
	p.eachRow(func(row, delta Mem) {
		VBROADCASTSD(delta, mean)
		for j := range p.vectors {
			VADDPD(p.operand(row, j, p.v(j)), mean, p.v(j))
		}
		body(row)
	})
}

func (p softmaxPanel) findShift() {
	VMOVUPD(p.number(math.Inf(-1)), p.v(0))
	p.ifSet(arg("outside"), func() { p.zero(0, 1) })
	for j := range p.vectors {
		VMOVUPD(p.v(0), p.shift(j))
	}
	p.eachUtility(func(Mem) {
		for j := range p.vectors {
			VMAXPD(p.v(j), p.shift(j), p.shift(j))
		}
	})
}

// accumulate shifts and exponentiates the first registers, and adds them to the totals.
func (p softmaxPanel) accumulate() {
	for j := range p.vectors {
		VSUBPD(p.shift(j), p.v(j), p.v(j))
	}
	p.exp.inPlace(p.vectors)
	for j := range p.vectors {
		VADDPD(p.v(j), p.total(j), p.total(j))
	}
}

func (p softmaxPanel) exponentiate() {
	p.zero(3*p.expWidth(), p.vectors)
	p.eachUtility(func(row Mem) {
		p.accumulate()
		for j := range p.vectors {
			p.store(p.v(j), row, j)
		}
	})
}

func (p softmaxPanel) addOutside() {
	p.zero(0, p.vectors)
	p.accumulate()
	outside := at(copyOf(arg("outside")))
	for j := range p.vectors {
		VDIVPD(p.total(j), p.v(j), p.v(j))
		p.store(p.v(j), outside, j)
	}
}

func (p softmaxPanel) normalize() {
	x := p.v(p.expWidth())
	VMOVUPD(p.number(1), x)
	for j := range p.vectors {
		VDIVPD(p.total(j), x, p.v(j))
	}
	p.eachRow(func(row, _ Mem) {
		for j := range p.vectors {
			VMULPD(p.operand(row, j, x), p.v(j), x)
			p.store(x, row, j)
		}
	})
}

func (p softmaxPanel) storeLogSum() {
	logSum := at(copyOf(arg("logSum")))
	for j := range p.vectors {
		VADDPD(p.logarithm(p.total(j)), p.shift(j), p.v(0))
		p.store(p.v(0), logSum, j)
	}
}
