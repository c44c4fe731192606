//go:build ipopt && cgo

// Command ipopt sets mpec's full-space method beside Ipopt, on the same problems, starts and
// derivatives, and prints a table. An argument keeps just the suites whose names contain it.
//
//	OPENBLAS_NUM_THREADS=1 go run -tags ipopt ./bench/ipopt
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/blpmpec/blpmpec/mpec"
)

// An outcome is where a solver ended. Lambda has the equalities' multipliers first.
type outcome struct {
	converged  bool
	objective  float64
	x, lambda  []float64
	iterations int
}

func (c instance) solve(method mpec.Method) outcome {
	r, err := mpec.Solve(context.Background(), c.problem, c.theta, c.y, mpec.Options{Method: method, Threads: 1})
	if r == nil {
		return outcome{}
	}
	lambda := slices.Concat(r.Multipliers, r.SharedMultipliers, r.SharedInequalityMultipliers)
	return outcome{err == nil, r.Objective, slices.Concat(r.Theta, r.Y), lambda, r.Iterations}
}

// cpuTime is the whole process's, so that Go pays for its garbage collector.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// A tally adds up one solver's runs on a suite.
type tally struct {
	reached, stationary, iterations int
	time                            time.Duration
	missed                          []string
}

// add times a run, and returns its time.
func (t *tally) add(c instance, run func() outcome) time.Duration {
	runtime.GC()
	before := cpuTime()
	o := run()
	spent := cpuTime() - before
	t.time += spent
	t.iterations += o.iterations
	if o.converged && (c.kktError == nil || c.kktError(o.x, o.lambda) <= 1e-5) {
		t.stationary++
	}
	if o.converged && c.reached(o.objective) {
		t.reached++
	} else {
		t.missed = append(t.missed, c.name)
	}
	return spent
}

// compare runs the solvers in turn on each instance, prints a row, and returns notes on it.
func compare(s suite) string {
	var ours, theirs tally
	var inCallbacks time.Duration
	var faster []string
	instances := s.instances()
	for _, c := range instances {
		ourTime := ours.add(c, func() outcome { return c.solve(mpec.FullSpace) })
		theirTime := theirs.add(c, func() outcome {
			problem := newFlat(c)
			defer func() { inCallbacks += problem.inCallbacks }()
			return problem.solve()
		})
		if theirTime < ourTime {
			faster = append(faster, c.name)
		}
	}
	fmt.Printf("| %s | %d | %d / %d | %d / %d | %d / %d | %.2f / %.2f | %.2f | %.0f%% |\n", s.name, len(instances),
		ours.reached, theirs.reached, ours.stationary, theirs.stationary, ours.iterations, theirs.iterations,
		ours.time.Seconds(), theirs.time.Seconds(), theirs.time.Seconds()/ours.time.Seconds(),
		100*inCallbacks.Seconds()/theirs.time.Seconds())
	return fmt.Sprintf("%s\n  FullSpace missed: %s\n  Ipopt missed: %s\n  Ipopt was faster: %s\n",
		s.name, list(ours.missed), list(theirs.missed), list(faster))
}

// list joins names, and counts those that repeat.
func list(names []string) string {
	counts := map[string]int{}
	var distinct []string
	for _, name := range names {
		if counts[name] == 0 {
			distinct = append(distinct, name)
		}
		counts[name]++
	}
	for k, name := range distinct {
		if counts[name] > 1 {
			distinct[k] = fmt.Sprintf("%s (%d times)", name, counts[name])
		}
	}
	return strings.Join(distinct, ", ")
}

func main() {
	fmt.Println("Each pair is FullSpace / Ipopt.")
	fmt.Println("| Problems | Runs | At the optimum | At a KKT point | Iterations | CPU seconds | Ipopt ÷ FullSpace |",
		"Ipopt's time in derivatives |\n|---|---|---|---|---|---|---|---|")
	var notes []string
	for _, s := range suites() {
		if strings.Contains(s.name, strings.Join(os.Args[1:], " ")) {
			notes = append(notes, compare(s))
		}
	}
	fmt.Print("\n", strings.Join(notes, ""))
}
