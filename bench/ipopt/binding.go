//go:build ipopt && cgo

package main

/*
#cgo pkg-config: ipopt
#include <stdlib.h>
#include <IpStdCInterface.h>

extern int goObjective(int, double *, int, double *, void *);
extern int goGradient(int, double *, int, double *, void *);
extern int goConstraints(int, double *, int, int, double *, void *);
extern int goJacobian(int, double *, int, int, int, int *, int *, double *, void *);
extern int goHessian(int, double *, int, double, int, double *, int, int, int *, int *, double *, void *);
extern int goIterate(int, int, double, double, double, double, double, double, double, double, int, void *);

static inline IpoptProblem create(int n, double *xl, double *xu, int m, double *gl, double *gu, int nj, int nh) {
	IpoptProblem p = CreateIpoptProblem(n, xl, xu, m, gl, gu, nj, nh, 0,
		goObjective, goConstraints, goGradient, goJacobian, goHessian);
	AddIpoptIntOption(p, "print_level", 0);
	AddIpoptStrOption(p, "sb", "yes");
	SetIntermediateCallback(p, goIterate);
	return p;
}
*/
import "C"

import (
	"unsafe"

	"github.com/blpmpec/blpmpec/sparse"
)

// active is the problem that Ipopt is solving. There is one at a time.
var active *flat

func pointer(x []float64) *C.double { return (*C.double)(unsafe.SliceData(x)) }

func floats(x *C.double, n C.int) []float64 { return unsafe.Slice((*float64)(x), n) }

func status(ok bool) C.int {
	if ok {
		return 1
	}
	return 0
}

// solve runs Ipopt with its default options.
func (f *flat) solve() outcome {
	active = f
	x, lambda := f.start, make([]float64, len(f.rowLower))
	f.listJacobian(x)
	f.listHessian(x, 0, lambda)
	problem := C.create(C.int(len(x)), pointer(f.lower), pointer(f.upper),
		C.int(len(lambda)), pointer(f.rowLower), pointer(make([]float64, len(lambda))),
		C.int(len(f.jacobian.Value)), C.int(len(f.hessian.Value)))
	defer C.FreeIpoptProblem(problem)
	var objective C.double
	code := C.IpoptSolve(problem, pointer(x), nil, &objective, pointer(lambda), nil, nil, nil)
	return outcome{
		converged: code == C.Solve_Succeeded || code == C.Solved_To_Acceptable_Level,
		objective: float64(objective), x: x, lambda: lambda, iterations: f.iterations,
	}
}

//export goObjective
func goObjective(n C.int, x *C.double, newX C.int, value *C.double, _ unsafe.Pointer) C.int {
	ok := active.evaluate(floats(x, n))
	*value = C.double(active.values[0])
	return status(ok)
}

//export goConstraints
func goConstraints(n C.int, x *C.double, newX, m C.int, c *C.double, _ unsafe.Pointer) C.int {
	ok := active.evaluate(floats(x, n))
	copy(floats(c, m), active.values[1:])
	return status(ok)
}

//export goGradient
func goGradient(n C.int, x *C.double, newX C.int, gradient *C.double, _ unsafe.Pointer) C.int {
	active.listJacobian(floats(x, n))
	copy(floats(gradient, n), active.gradient)
	return 1
}

//export goJacobian
func goJacobian(n C.int, x *C.double, newX, m, size C.int,
	rows, cols *C.int, values *C.double, _ unsafe.Pointer) C.int {
	if values != nil {
		active.listJacobian(floats(x, n))
	}
	return deliver(&active.jacobian, size, rows, cols, values)
}

//export goHessian
func goHessian(n C.int, x *C.double, newX C.int, sigma C.double, m C.int, lambda *C.double, newLambda, size C.int,
	rows, cols *C.int, values *C.double, _ unsafe.Pointer) C.int {
	if values != nil {
		active.listHessian(floats(x, n), float64(sigma), floats(lambda, m))
	}
	return deliver(&active.hessian, size, rows, cols, values)
}

//export goIterate
func goIterate(mode, count C.int, f, primal, dual, mu, step, shift, dualLength, length C.double,
	trials C.int, _ unsafe.Pointer) C.int {
	active.iterations = int(count)
	return 1
}

// deliver copies a matrix's values or, if Ipopt gives no place for them, its pattern.
func deliver(matrix *sparse.Triplets, size C.int, rows, cols *C.int, values *C.double) C.int {
	if len(matrix.Value) != int(size) {
		panic("a derivative's pattern changed during a solve")
	}
	if values != nil {
		copy(floats(values, size), matrix.Value)
		return 1
	}
	for e := range matrix.Value {
		unsafe.Slice(rows, size)[e], unsafe.Slice(cols, size)[e] = C.int(matrix.Row[e]), C.int(matrix.Col[e])
	}
	return 1
}
