//go:build nlopt && cgo

package nlopt

/*
#cgo LDFLAGS: -lnlopt -lm
#include <stdint.h>
#include <nlopt.h>

extern double blpmpecObjective(unsigned n, double *x, double *gradient, void *handle);
extern void blpmpecConstraints(unsigned m, double *c, unsigned n, double *x, double *jacobian, void *handle);

static inline nlopt_result set_objective(nlopt_opt opt, uintptr_t handle) {
	return nlopt_set_min_objective(opt, (nlopt_func)blpmpecObjective, (void *)handle);
}

static inline nlopt_result add_constraints(nlopt_opt opt, unsigned m, uintptr_t handle, const double *tol) {
	return nlopt_add_equality_mconstraint(opt, m, (nlopt_mfunc)blpmpecConstraints, (void *)handle, tol);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"runtime/cgo"
	"slices"
	"unsafe"
)

const available = true

// NLopt's own tolerances. They only end a run that has stopped moving.
const (
	stepTol       = 1e-13
	constraintTol = 1e-10
)

// A run is one call of nlopt_optimize.
type run struct {
	opt     C.nlopt_opt
	program *program
	proceed func() bool
}

// optimize runs NLopt on p from x. It calls proceed after each evaluation of the
// objective, and stops when that says so. The error reports only a failure to run.
func optimize(algorithm Algorithm, p *program, x []float64, proceed func() bool) error {
	method := C.nlopt_algorithm(C.NLOPT_LD_SLSQP)
	if algorithm == AugmentedLagrangian {
		method = C.NLOPT_AUGLAG
	}
	opt, inner := C.nlopt_create(method, C.uint(len(x))), C.nlopt_create(C.NLOPT_LD_LBFGS, C.uint(len(x)))
	defer C.nlopt_destroy(opt)
	defer C.nlopt_destroy(inner)
	if opt == nil || inner == nil {
		return errors.New("NLopt could not create an optimizer")
	}
	handle := cgo.NewHandle(&run{opt, p, proceed})
	defer handle.Delete()
	tolerances := slices.Repeat([]float64{constraintTol}, len(p.c))
	status := min( // failures are negative
		C.set_objective(opt, C.uintptr_t(handle)),
		C.add_constraints(opt, C.uint(len(p.c)), C.uintptr_t(handle), doubles(tolerances)),
		C.nlopt_set_lower_bounds(opt, doubles(p.lower)),
		C.nlopt_set_upper_bounds(opt, doubles(p.upper)),
		C.nlopt_set_xtol_rel(opt, stepTol),
		C.nlopt_set_xtol_rel(inner, stepTol),
		C.nlopt_set_vector_storage(inner, 30),
		C.nlopt_set_local_optimizer(opt, inner),
	)
	if status > 0 {
		var f C.double
		status = C.nlopt_optimize(opt, doubles(x), &f)
	}
	if status == C.NLOPT_INVALID_ARGS || status == C.NLOPT_OUT_OF_MEMORY {
		return fmt.Errorf("NLopt failed with %s", C.GoString(C.nlopt_result_to_string(status)))
	}
	return nil
}

//export blpmpecObjective
func blpmpecObjective(n C.uint, x, gradient *C.double, handle unsafe.Pointer) C.double {
	r := cgo.Handle(handle).Value().(*run)
	f := r.program.objective(floatsAt(gradient, n), floatsAt(x, n))
	if !r.proceed() {
		C.nlopt_force_stop(r.opt)
	}
	return C.double(f)
}

//export blpmpecConstraints
func blpmpecConstraints(m C.uint, c *C.double, n C.uint, x, jacobian *C.double, handle unsafe.Pointer) {
	cgo.Handle(handle).Value().(*run).program.constraints(floatsAt(c, m), floatsAt(jacobian, m*n), floatsAt(x, n))
}

func doubles(s []float64) *C.double { return (*C.double)(unsafe.SliceData(s)) }

// floatsAt views C's memory. NLopt passes NULL for a derivative that it does not want.
func floatsAt(data *C.double, n C.uint) []float64 {
	if data == nil {
		return nil
	}
	return unsafe.Slice((*float64)(data), n)
}
