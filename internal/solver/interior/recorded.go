package interior

import (
	"fmt"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/sparse"
)

// A PartFunction computes a part's outputs, as a column, from its inputs.
type PartFunction func(thread, part int, x *autodiff.Matrix) *autodiff.Matrix

// recorded is a Source with autodiff's exact, sparse derivatives.
type recorded struct {
	f     PartFunction
	parts []recordedPart
	tapes []autodiff.Tape // one for each thread
}

type recordedPart struct {
	autodiff.Recording
	f      func(x *autodiff.Matrix) *autodiff.Matrix
	thread int // the one that is on this part
}

// Record returns the Source of parts that are written over autodiff.
func Record(f PartFunction, parts, threads int) Source {
	r := &recorded{f, make([]recordedPart, parts), make([]autodiff.Tape, threads)}
	for t := range r.parts {
		p := &r.parts[t]
		p.f = func(x *autodiff.Matrix) *autodiff.Matrix { return f(p.thread, t, x) }
	}
	return r
}

func (r *recorded) Values(thread, part int, dst, x []float64) {
	tape := &r.tapes[thread]
	tape.Reset(0)
	values := r.f(thread, part, tape.Const(len(x), 1, x)).Value()
	if len(values) != len(dst) {
		panic(fmt.Sprintf("mpec: functions that gave %d elements at the start now give %d", len(dst), len(values)))
	}
	copy(dst, values)
}

func (r *recorded) Jacobian(thread, part int, x []float64) *sparse.Triplets {
	p := &r.parts[part]
	p.thread = thread
	p.Record(p.f, x)
	return p.Jacobian()
}

func (r *recorded) Hessian(thread, part int, _, weights []float64) *sparse.Triplets {
	p := &r.parts[part]
	p.thread = thread
	return p.Hessian(weights)
}
