package main

import (
	"fmt"
	"log"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// arg is the stack slot of an argument. Kernels short of registers keep their
// outer loops' state there.
func arg(name string) Mem { return slot(Param(name)) }

func resultSlot(name string) Mem { return slot(Return(name)) }

func slot(c gotypes.Component) Mem {
	resolved, err := c.Resolve()
	if err != nil {
		log.Fatal(err)
	}
	return resolved.Addr
}

// copyOf puts an integer or a pointer in a new register.
func copyOf(x Op) reg.GPVirtual {
	r := GP64()
	MOVQ(x, r)
	return r
}

// stride loads an argument that counts elements, as bytes.
func stride(name string) reg.GPVirtual {
	r := copyOf(arg(name))
	SHLQ(U8(3), r)
	return r
}

func at(p reg.Register) Mem { return Mem{Base: p} }

// advance adds count strides to the pointer p.
func advance(p Op, step reg.Register, count int) {
	bytes := GP64()
	IMUL3Q(U8(count), step, bytes)
	ADDQ(bytes, p)
}

// atMost lowers x to limit.
func atMost(x reg.Register, limit Op) {
	CMPQ(x, limit)
	CMOVQGT(limit, x)
}

// rowSet addresses up to six rows with a pointer for every three.
type rowSet struct {
	bases []reg.Register
	step  reg.Register
}

func newRowSet(first Op, step reg.Register, count int) rowSet {
	rows := rowSet{bases: []reg.Register{copyOf(first)}, step: step}
	if count > 3 {
		fourth := GP64()
		LEAQ(rows.row(2), fourth)
		ADDQ(step, fourth)
		rows.bases = append(rows.bases, fourth)
	}
	return rows
}

func (r rowSet) row(i int) Mem {
	if i%3 == 0 {
		return at(r.bases[i/3])
	}
	return at(r.bases[i/3]).Idx(r.step, uint8(i%3))
}

func (r rowSet) move(bytes Op) {
	for _, p := range r.bases {
		ADDQ(bytes, p)
	}
}

func (f *file) label() LabelRef {
	f.labels++
	return LabelRef(fmt.Sprint("L", f.labels))
}

func place(l LabelRef) { Label(string(l)) }

// skipOn emits a body that the conditional jump skips.
func (f *file) skipOn(jump func(Op), body func()) {
	end := f.label()
	jump(end)
	body()
	place(end)
}

// either runs taken if the conditional jump is, and otherwise the other.
func (f *file) either(jump func(Op), taken, other func()) {
	end := f.label()
	f.skipOn(jump, func() {
		other()
		JMP(end)
	})
	taken()
	place(end)
}

// ifSet runs body if the pointer or count x is not zero.
func (f *file) ifSet(x Op, body func()) {
	CMPQ(x, U8(0))
	f.skipOn(JEQ, body)
}

// countDown runs body and takes step from count, until count is not positive.
func (f *file) countDown(count Op, step int, body func()) {
	top := f.label()
	place(top)
	body()
	SUBQ(U8(step), count)
	JGT(top)
}

// cases runs the body specialised for min(most, ⌈count/unit⌉), given count > 0.
func (f *file) cases(count Op, unit, most int, body func(int)) {
	end := f.label()
	for c := most; c > 1; c-- {
		CMPQ(count, U8((c-1)*unit))
		f.skipOn(JLE, func() {
			body(c)
			JMP(end)
		})
	}
	body(1)
	place(end)
}
